/* A process's statistics, read from its memory with no help from it. The counters are copied, and
 * the library's own code adds them up. */
#ifndef FITCTL_READING_H
#define FITCTL_READING_H

#include "os/file.h"
#include "process.h"
#include "report/snapshot.h"

struct reading {
    struct snapshot snapshot; /* going through its heaps needs the process to be open still */
    struct process *process;
    double deadline;
    size_t resident_bytes; /* of the whole process */
    struct settings settings;
    char version[sizeof((struct directory){0}).version];
    char name[sizeof((struct process){0}).name];
    char paths[2][PATH_ROOM];
};

/* Returns false if it has set the process's fault. */
bool take_reading(struct reading *reading, struct process *process);

/* What the heaps have resident, if the program writes what it takes. */
static inline size_t held_bytes(const fit_stats *stats)
{
    return sub_or_zero(stats->mapped_bytes, stats->purged_bytes + stats->ahead_bytes);
}

#endif
