/* Runs one pattern on one heap, or on a pool, and gives the figures as a row. */
#ifndef FITLAB_MEASURE_H
#define FITLAB_MEASURE_H

#include "fitalloc.h"
#include "pattern.h"

#include <jansson.h>

typedef struct experiment {
    const pattern *pattern;
    fit_heap_options design;
    unsigned threads, rounds; /* 0 means one thread, and the pattern's own rounds */
    /* If not NULL, adds to the row at the moment when the figures are read. */
    void (*inspect)(fit_heap *heap, json_t *row);
} experiment;

/* Both die if an allocation fails. The pool has no design and one thread. */
json_t *measure_heap(const experiment *what);
json_t *measure_pool(const pattern *which, unsigned rounds);

fit_stats stats_of(fit_heap *subject);

/* Sets what every result has: the segment, and the overhead over the peak of the live bytes. */
void row_set_footprint(json_t *row, uint64_t segment_bytes, uint64_t peak_live_bytes);
void row_set_searches(json_t *row, uint64_t searches, uint64_t steps);

#endif
