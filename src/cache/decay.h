/* A cache gives up what its thread no longer needs. There is no timer: frees read the clock. */
#ifndef FITALLOC_CACHE_DECAY_H
#define FITALLOC_CACHE_DECAY_H

#include "cache/thread_cache.h"

/* Passes on everything that the cache holds, and gives up its limits. The caller must then settle.
 */
void cache_empty(struct thread_cache *cache);

/* Empties the cache and halves its limits, if that is due. Returns the milliseconds until it next
 * is, or SIZE_MAX if the cache is empty. The caller must then settle the heap. */
size_t cache_decay(struct thread_cache *cache, uint64_t now_ms);

/* The work that is due by the clock: ageing this cache and the heap. */
void cache_tick(struct thread_cache *cache);

#if FITALLOC_LOCK_PROFILE
INTERNAL _Atomic size_t profiled_frees;
#endif

#endif
