/* What the cache holds of the main heap, as plain numbers. Nothing here reads a global, so fitctl
 * can use it on its copies of another process's shards. */
#ifndef FITALLOC_CACHE_COUNTS_H
#define FITALLOC_CACHE_COUNTS_H

#include "cache/shard.h"

struct cache_counts {
    size_t all[CACHE_CLASS_LIMIT];    /* each class's objects, or blocks that are out of the bins */
    size_t unused[CACHE_CLASS_LIMIT]; /* those of them that are free */
    size_t strays[OBJECT_CLASS_LIMIT]; /* listed objects that are tagged blocks by now */
    fit_stats others;                  /* threads, locks, and what the slabs lose */
};

void counts_add_shard(struct cache_counts *counts, struct shard *shard);

/* A heap's statistics. For the main heap, the cache's share is moved out of the live bytes. */
fit_stats counts_stats_of(const struct cache_counts *counts, fit_heap *heap);

struct class_stats {
    size_t live_bytes, cached_bytes;
};

#define OTHER_CLASSES 0 /* the part of the main heap's totals that no listed class has */

static inline bool class_is_in_use(struct class_stats stats)
{
    return stats.live_bytes != 0 || stats.cached_bytes != 0;
}

void counts_by_class(const struct cache_counts *counts, const fit_stats *of_main_heap,
                     struct class_stats classes[CACHE_CLASS_LIMIT]);

#endif
