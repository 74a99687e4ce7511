/* A tagged block in a thread's list or a central one. To the heap it is still taken, and so it is
 * not merged. Its head says BLOCK_CACHED, and its first two words are canaries made from that
 * head, so they show a stray write to it too. */
#ifndef FITALLOC_CACHE_CACHED_BLOCK_H
#define FITALLOC_CACHE_CACHED_BLOCK_H

#include "block/misuse.h"
#include "heap/heap.h"

/* `head` says BLOCK_USED. */
ALWAYS_INLINE void block_mark_cached(struct block *block, tag head)
{
    head = tag_restate(head, BLOCK_USED, BLOCK_CACHED);
    store_relaxed(block_head(block), head);
    ((canary *)block)[0] = ((canary *)block)[1] = head ^ canary_for(block);
}

ALWAYS_INLINE bool canaries_are(const struct block *block, canary value)
{
    const canary *words = (const canary *)block;
    return LIKELY(words[0] == value) && LIKELY(words[1] == value);
}

/* Returns the head, or 0 if the block has been written over. */
ALWAYS_INLINE tag cached_head(const struct block *block)
{
    tag head = load_relaxed(block_head(block));
    return canaries_are(block, head ^ canary_for(block)) ? head : 0;
}

ALWAYS_INLINE void block_mark_used(struct block *block, tag head)
{
    store_relaxed(block_head(block), tag_restate(head, BLOCK_CACHED, BLOCK_USED));
}

/* Someone may still be using such a block, so it is never handed out again. */
static inline void report_damaged_block(const struct block *block)
{
    tag head = load_relaxed(block_head(block));
    bool head_is_intact = head == tag_make(main_heap.bins.key, block, tag_size(head), BLOCK_CACHED);
    misuse_report_damage(head_is_intact ? FIT_MISUSE_WRITE_AFTER_FREE : FIT_MISUSE_DAMAGED_TAG,
                         block);
}

#endif
