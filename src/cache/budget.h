/* What the threads' lists may hold between them. Each thread is assured of a little, and claims the
 * rest from a shared budget. */
#ifndef FITALLOC_CACHE_BUDGET_H
#define FITALLOC_CACHE_BUDGET_H

#include "cache/thread_cache.h"

/* Written under the lock on the list of threads. */
INTERNAL counter threads_with_caches;

static inline bool caching_is_on(void)
{
    return load_relaxed(&settings.cache_budget) != 0;
}

/* A request's whole class must be below the threshold, or a cached block could serve one that is
 * not. */
static inline bool may_be_cached(size_t size)
{
    return size <= MAX_CACHED_SIZE && caching_is_on() &&
           size + (size >> BLOCK_STEP_BITS) < load_relaxed(&settings.map_threshold);
}

/* The class of the block for a request, or 0 if it is to have none. */
static inline unsigned cached_class_for(size_t size)
{
    return size > MAX_OBJECT_SIZE && may_be_cached(size) ? block_class_for(size) : 0;
}

/* For objects, and as much again for blocks. */
size_t budget_assured(void);

/* Returns false, with nothing changed, if the budget forbids it. Lowering never fails. */
bool budget_set_limit(struct thread_cache *cache, struct limit *limit, size_t bytes);

#endif
