/* A process's figures at one moment, from which every format of report is written. This layer reads
 * no global, so fitctl uses it for other processes just as the library does for its own. */
#ifndef FITALLOC_REPORT_SNAPSHOT_H
#define FITALLOC_REPORT_SNAPSHOT_H

#include "cache/counts.h"
#include "heap/registry.h"

struct totals {
    struct cache_counts cache;
    fit_stats process, main_heap;
};

/* A heap_visitor for a struct totals whose cache has been counted. */
void totals_add_heap(fit_heap *heap, void *totals);

struct snapshot {
    unsigned process_id;
    uint64_t time_ms; /* since 1970; or 0, so that a report at rest is the same each time */
    const char *version;
    const char *command; /* NULL unless the report is to name the process */
    struct settings *settings;
    void (*for_each_heap)(const struct snapshot *snapshot, heap_visitor *visit, void *context);
    struct totals totals;
    struct class_stats classes[CACHE_CLASS_LIMIT];
};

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
