/* The process's figures at one moment, from which every format of report is written. */
#ifndef FITALLOC_API_SNAPSHOT_H
#define FITALLOC_API_SNAPSHOT_H

#include "api/inspect.h"
#include "cache/stats.h"

struct snapshot {
    unsigned process_id;
    uint64_t time_ms; /* since 1970; or 0, so that a report at rest is the same each time */
    heap_traversal *for_each_heap;
    fit_stats totals;
    struct class_stats classes[CACHE_CLASS_LIMIT];
};

/* One for the program leaves other threads running. One of the library's own may be taken inside
 * malloc, so it keeps out of liburcu. */
enum occasion { FOR_THE_PROGRAM, FOR_THE_LIBRARY };

void snapshot_take(struct snapshot *snapshot, enum occasion occasion);

/* A member of fit_stats. The list ends with one that has no name. */
struct stats_field {
    const char *name;
    size_t offset;
    bool is_running_total;
    const char *meaning;
};

INTERNAL const struct stats_field stats_fields[];

size_t stats_field_value(const struct stats_field *field, const fit_stats *stats);

#endif
