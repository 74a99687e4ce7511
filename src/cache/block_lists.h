/* How much a thread's lists of blocks hold. They share one limit in bytes, which rises as blocks
 * are used again. */
#ifndef FITALLOC_CACHE_BLOCK_LISTS_H
#define FITALLOC_CACHE_BLOCK_LISTS_H

#include "cache/central_blocks.h"
#include "cache/thread_cache.h"

/* Returns whether there is now room for one more. */
bool cache_make_room_for_block(struct thread_cache *cache, unsigned size_class, size_t size);

/* Sends a batch to the central lists. The cache may be NULL. */
void cache_spill_blocks(struct thread_cache *cache, unsigned size_class, const struct batch *batch);

/* Sends on whatever the lists hold beyond their limit. */
void cache_spill_excess(struct thread_cache *cache);

/* How many blocks a refill should bring, besides the one that was asked for. */
size_t cache_room_for_blocks(const struct thread_cache *cache, unsigned size_class);

/* Keeps the blocks of a refill from the central lists, and raises the limit. */
void cache_keep_blocks(struct thread_cache *cache, unsigned size_class, struct batch *batch);

/* Empties the lists. Returns whether the heap must be settled. */
bool cache_flush_blocks(struct thread_cache *cache);

/* Empties the lists, and scales their limit by `halves` / 2. The caller must then settle. */
void cache_decay_blocks(struct thread_cache *cache, size_t halves);

#endif
