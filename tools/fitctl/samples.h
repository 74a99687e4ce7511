/* A copy of what a process's profiler knows. It is read from memory, so the process may be asleep.
 */
#ifndef FITCTL_SAMPLES_H
#define FITCTL_SAMPLES_H

#include "process.h"

struct call_site {
    struct tally tally;
    struct stack stack;
};

struct samples {
    struct summary summary;
    bool is_programs; /* see struct table */
    struct call_site *sites;
    size_t count;
    char *maps;
};

/* Replaces the copy, which starts as all zero; or sets the process's fault, and leaves it. */
bool samples_read(struct samples *samples, struct process *process);
void samples_free(struct samples *samples);

/* As a pprof heap profile. Dies if it cannot. */
void samples_save(const struct samples *samples, const char *path);

static inline void tally_add(struct tally *sum, struct tally part)
{
    sum->live =
        (struct weight){sum->live.count + part.live.count, sum->live.bytes + part.live.bytes};
    sum->ever =
        (struct weight){sum->ever.count + part.ever.count, sum->ever.bytes + part.ever.bytes};
}

#endif
