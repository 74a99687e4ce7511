/* How much each cache may hold. A cache starts with no capacity, gains it on misses, and loses half
 * of it each second. All caches draw on one budget. */
#ifndef FITALLOC_CACHE_BUDGET_H
#define FITALLOC_CACHE_BUDGET_H

#include "cache/cache.h"

/* After a miss. Returns whether the capacity grew. */
bool cache_widen_list(struct cache *cache, unsigned object_class);

void cache_note_recent_miss(struct cache *cache, size_t size);

/* Passes on everything that the cache holds. The second also gives up its capacity. */
void cache_flush(struct cache *cache);
void cache_give_up(struct cache *cache);

/* The work that is due by the clock: ageing this cache and the stores, and purging the heap. */
void cache_tick(struct cache *cache);

void budget_after_fork_in_child(const struct cache *survivor);

#if FITALLOC_LOCK_PROFILE
INTERNAL _Atomic size_t profiled_frees;
#endif

#endif
