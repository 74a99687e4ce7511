/* Merging cached memory into the main heap's bins. The caller holds no lock. */
#ifndef FITALLOC_CACHE_MERGING_H
#define FITALLOC_CACHE_MERGING_H

#include "block/block.h"
#include "cache/tuning.h"

/* For a used or cached block, and for the block of an empty slab. */
void merge_block(struct block *block, tag head);
void merge_slab(struct block *block);

/* How far to go in the central lists. Each kind includes those before it. */
enum drain { DRAIN_BLOCKS, DRAIN_EMPTY_SLABS, DRAIN_SPARSE_SLABS };

/* What one call may merge, for a request or a free of this size. */
static inline size_t merges_for(size_t bytes)
{
    return MAX_MERGES_PER_CALL + bytes / BYTES_PER_MERGE;
}

/* Until the central lists hold only `kept` bytes. Returns how many blocks it merged. */
size_t merge_down_to(size_t kept, size_t max_merges, enum drain depth);

void merge_all(enum drain depth);

#endif
