/* The central lists of tagged blocks. The caller holds no lock. */
#ifndef FITALLOC_CACHE_CENTRAL_BLOCKS_H
#define FITALLOC_CACHE_CENTRAL_BLOCKS_H

#include "cache/shard.h"

/* Up to MAX_BLOCK_BATCH cached blocks of one class. */
struct batch {
    size_t count, bytes;
    struct block *blocks[MAX_BLOCK_BATCH];
    uint32_t sizes[MAX_BLOCK_BATCH];
};

/* Marks all but the first of a run of used blocks as cached, so that they are taken in order. */
void batch_of_spares(struct batch *batch, struct block **run, size_t count);

/* Returns whether the heap may now be over its allowance. */
bool central_put_blocks(struct shard *shard, unsigned size_class, const struct batch *batch);

/* Takes up to `wanted` blocks from the lowest class that has any, within reach of `size_class`.
 * Returns that class, or 0. */
unsigned central_take_blocks(struct shard *shard, unsigned size_class, size_t wanted,
                             struct batch *batch);

/* Takes about `bytes` from the next class in turn. Returns false if the shard has no blocks. */
bool central_evict_blocks(struct shard *shard, size_t bytes, struct batch *batch);

/* Calls `visit` on each block of a class. Returns the block at which the list is damaged, or NULL.
 * The shard must be standing still. */
struct block *central_visit_blocks(struct shard *shard, unsigned size_class,
                                   void (*visit)(struct block *, size_t size, void *context),
                                   void *context);

#endif
