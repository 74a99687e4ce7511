/* What the cache holds of the main heap. */
#ifndef FITALLOC_CACHE_STATS_H
#define FITALLOC_CACHE_STATS_H

#include "fitalloc.h"

/* Moves the cache's share out of the main heap's live bytes. */
void cache_amend_stats(fit_stats *stats);

/* As fit_heap_walk. */
int cache_walk_main_heap(fit_visitor *visit, void *context);

#endif
