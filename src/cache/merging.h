/* Merging cached memory into the main heap's bins. The backend decides when. The caller holds no
 * lock. */
#ifndef FITALLOC_CACHE_MERGING_H
#define FITALLOC_CACHE_MERGING_H

#include "block/block.h"

/* For a used or cached block, and for the block of an empty slab. */
void merge_block(struct block *block, tag head);
void merge_slab(struct block *block);

/* How far to go in the central lists. Each kind includes those before it. */
enum drain { DRAIN_BLOCKS, DRAIN_EMPTY_SLABS, DRAIN_SPARSE_SLABS };

/* Merges one batch of about `bytes`, or one slab. Returns the number of blocks. */
size_t merge_some(size_t bytes, enum drain depth);

/* Returns whether it merged anything. */
bool merge_bytes(size_t bytes, size_t max_merges, enum drain depth);

void merge_all(enum drain depth);

/* Whether the bins have lately gained far more than they gave, as when a large structure is
 * being freed. Noting a take of SIZE_MAX forgets the past. */
bool merging_outruns_taking(void);
void merging_note_take(size_t size);

#endif
