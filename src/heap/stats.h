/* A heap's figures. Reading them takes no lock. */
#ifndef FITALLOC_HEAP_STATS_H
#define FITALLOC_HEAP_STATS_H

#include "heap/heap.h"

/* Every taken block counts as live here; the cache layer knows better. */
fit_stats heap_stats(fit_heap *heap);

fit_bin_stats heap_bin_stats(fit_heap *heap, unsigned size_class);

void stats_add_lock(fit_stats *stats, struct lock *lock);
void stats_add_running_totals(fit_stats *sum, const fit_stats *part);

/* "main", "policy", "thread" or "created". */
const char *heap_kind(const fit_heap *heap);

#endif
