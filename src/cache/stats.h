/* Reading this process's cache, for statistics and walks. */
#ifndef FITALLOC_CACHE_STATS_H
#define FITALLOC_CACHE_STATS_H

#include "cache/counts.h"

void cache_count(struct cache_counts *counts);

/* As fit_heap_walk. */
int cache_walk_main_heap(fit_visitor *visit, void *context);

#endif
