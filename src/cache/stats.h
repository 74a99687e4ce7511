/* What the cache holds of the main heap. */
#ifndef FITALLOC_CACHE_STATS_H
#define FITALLOC_CACHE_STATS_H

#include "fitalloc.h"
#include "sizeclass/cache_classes.h"

/* Moves the cache's share out of the main heap's live bytes. */
void cache_amend_stats(fit_stats *stats);

/* As fit_heap_walk. */
int cache_walk_main_heap(fit_visitor *visit, void *context);

struct class_stats {
    size_t live_bytes, cached_bytes;
};

#define OTHER_CLASSES 0 /* the part of the main heap's totals that no listed class has */

static inline bool class_is_in_use(struct class_stats stats)
{
    return stats.live_bytes != 0 || stats.cached_bytes != 0;
}

/* From counters alone. A block counts as the size of its class, and any surplus as of no class. */
void cache_class_stats(struct class_stats classes[CACHE_CLASS_LIMIT]);

#endif
