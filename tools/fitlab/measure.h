/* Runs one pattern on one heap, or on a pool, and gives the figures as a row. */
#ifndef FITLAB_MEASURE_H
#define FITLAB_MEASURE_H

#include "fitalloc.h"
#include "load.h"
#include "pattern.h"
#include "table.h"

typedef struct experiment {
    const pattern *pattern;
    fit_heap_options design;
    load load;
    unsigned threads; /* 0 means one */
    /* If not NULL, adds to the row at the moment when the figures are read. */
    void (*inspect)(fit_heap *heap, json_t *row);
    struct allocator *allocator; /* in place of the design: see allocator/rows.h */
    bool wants_holes;
} experiment;

/* Both die if an allocation fails. The pool has no design and one thread. With repeats, each figure
 * is the mean over the seeds, and has a spread. */
json_t *measure_heap(const experiment *what);
json_t *measure_pool(const pattern *which, load choice);

/* The mean of as many runs as the load asks for; or the first that has failed. */
json_t *measure_repeatedly(json_t *(*run_once)(const experiment *), experiment what);

/* All of the pattern's configuration but its functions. Also sets that in the row. */
pattern_config experiment_config(const experiment *what, json_t *row);

fit_stats stats_of(fit_heap *subject);

/* A request that a heap has refused. */
typedef struct refusal {
    uint64_t size, alignment, segment_bytes;
    size_t limit;
    const char *origin;    /* of the limit, or NULL for --limit */
    uint64_t needed_bytes; /* by all of the work, if that is known */
} refusal;

/* Says whether the limit or the machine was the cause. The caller frees the result. */
char *explain_refusal(refusal what);

/* Sets the load that the pattern really ran, with no zero left to stand for a default. */
void row_set_load(json_t *row, const pattern *which, load choice);

/* Sets what every result has: the segment, and how it compares with the peak of the live bytes. */
void row_set_footprint(json_t *row, uint64_t segment_bytes, uint64_t peak_live_bytes);
void row_set_timing(json_t *row, double seconds, uint64_t allocations);
void row_set_searches(json_t *row, uint64_t searches, uint64_t steps);

#endif
