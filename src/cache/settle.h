/* Keeping the main heap within its allowance: merging what the central lists hold, and purging. The
 * caller holds no lock. */
#ifndef FITALLOC_CACHE_SETTLE_H
#define FITALLOC_CACHE_SETTLE_H

#include "cache/shard.h"

/* For a used or cached block, and for the block of an empty slab. */
void merge_block(struct block *block, tag head);
void merge_slab(struct block *block);

/* What one call may merge, for a request or a free of this size. */
static inline size_t merges_for(size_t bytes)
{
    return MAX_MERGES_PER_CALL + bytes / BYTES_PER_MERGE;
}

/* Merges the stocks up to the dearest kind given, until the central lists hold only `kept` bytes.
 * Returns how many blocks it merged. */
size_t merge_down_to(size_t kept, size_t max_merges, enum stock_kind dearest);
void merge_all(enum stock_kind dearest);

/* Brings the heap towards its allowance, as far as one call may, and by `extra` bytes more. The
 * thread's next free goes on with any rest. */
void settle(size_t extra);

/* The same, after doing what is due by the clock. */
void settle_by_clock(uint64_t now_ms, size_t extra);

/* Many calls' worth, for a thread that has emptied its cache and may make no further call. */
void settle_for_good(void);

#endif
