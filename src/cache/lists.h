/* How much a thread's lists hold. Each starts with no room, and doubles when it misses or is full.
 * The capacities of the lists of objects add up to one limit. There are too many classes of blocks
 * for that, so their lists share a second limit on what they hold, which rises as batches come
 * and go. What a list has no room for goes on to the central lists.
 *
 * Each second, the lists are emptied and the limits halved. There is no timer: frees read the
 * clock.
 */
#ifndef FITALLOC_CACHE_LISTS_H
#define FITALLOC_CACHE_LISTS_H

#include "cache/thread_cache.h"

/* Returns false if the list is as long as it may be. */
bool cache_grow_list(struct thread_cache *cache, unsigned size_class);

/* For an object or a block that is marked as free. The cache may be NULL. */
void cache_add(struct thread_cache *cache, unsigned size_class, void *ptr);

/* How many blocks a refill should bring, besides the one that was asked for. */
size_t cache_room_for_blocks(const struct thread_cache *cache, unsigned size_class);

/* Keeps those further blocks, and raises the limit. */
void cache_keep_blocks(struct thread_cache *cache, unsigned size_class, slot *slots, size_t count);

/* The work that is due by the clock, for this cache and for the heap. */
void cache_tick(struct thread_cache *cache);

/* After each of the next four, the caller must settle the heap. */

/* These pass on the cache's blocks, and everything. The first returns whether there were any. */
bool cache_flush_blocks(struct thread_cache *cache);
void cache_flush(struct thread_cache *cache);

/* These do that, and give up its limits; the second only down to what a new cache has. */
void cache_close(struct thread_cache *cache);
void cache_empty(struct thread_cache *cache);

/* Empties the cache and halves its limits, if that is due. Returns the milliseconds until it next
 * is, or SIZE_MAX if the cache is empty. */
size_t cache_decay(struct thread_cache *cache, uint64_t now_ms);

#if FITALLOC_LOCK_PROFILE
INTERNAL _Atomic size_t profiled_frees;
#endif

#endif
