/* The central lists of tagged blocks. The caller holds no lock. */
#ifndef FITALLOC_CACHE_CENTRAL_BLOCKS_H
#define FITALLOC_CACHE_CENTRAL_BLOCKS_H

#include "cache/shard.h"

/* For 1 to MAX_BLOCK_BATCH cached blocks of one class. */
void central_put_blocks(struct shard *shard, unsigned size_class, slot *slots, size_t count);

/* These two take up to MAX_BLOCK_BATCH blocks, and return how many. The second takes about `bytes`
 * from the next class in turn. */
size_t central_take_blocks(struct shard *shard, unsigned size_class, slot *slots, size_t wanted);
size_t central_evict_blocks(struct shard *shard, slot *slots, size_t bytes);

/* Reads up to `wanted` of a batch's last blocks into slots, and the next batch into `*next`.
 * Returns how many, or 0 if the batch is damaged. The shard must be locked, or standing still. */
size_t central_read_batch(struct block *batch, unsigned size_class, slot *slots, size_t wanted,
                          struct block **next);

#endif
