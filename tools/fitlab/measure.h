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
} experiment;

/* Both die if an allocation fails. The pool has no design and one thread. With repeats, each figure
 * is the mean over the seeds, and has a spread. */
json_t *measure_heap(const experiment *what);
json_t *measure_pool(const pattern *which, load choice);

fit_stats stats_of(fit_heap *subject);

/* Says whether `limit` or the machine kept `subject` from giving a block just now. `origin` says
 * where the limit came from, or is NULL for --limit. The caller frees the result. */
char *explain_refusal(fit_heap *subject, uint64_t size, uint64_t alignment, size_t limit,
                      const char *origin);

/* Sets the load that the pattern really ran, with no zero left to stand for a default. */
void row_set_load(json_t *row, const pattern *which, load choice);

/* Sets what every result has: the segment, and how it compares with the peak of the live bytes. */
void row_set_footprint(json_t *row, uint64_t segment_bytes, uint64_t peak_live_bytes);
void row_set_searches(json_t *row, uint64_t searches, uint64_t steps);

#endif
