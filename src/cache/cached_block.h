/* A tagged block in a thread's list or a central one. To the heap it is still taken, and so it is
 * not merged. Its head says BLOCK_CACHED, and its first two words are canaries made from that head,
 * so they show a stray write to it too.
 *
 * It has the size of its class, or a surplus that was too small to split off. The lists count it as
 * having none, so statistics keep a sum of the surpluses. */
#ifndef FITALLOC_CACHE_CACHED_BLOCK_H
#define FITALLOC_CACHE_CACHED_BLOCK_H

#include "block/misuse.h"
#include "cache/entry.h"
#include "heap/heap.h"

#define SURPLUS BLOCK_ALIGNMENT

static inline bool block_fits_class(size_t size, unsigned size_class)
{
    return ((size - BLOCK_OVERHEAD - class_size(size_class)) & ~SURPLUS) == 0;
}

/* For a block that fits a class, whose size is otherwise 16 more than a multiple of 64, or a
 * slab's. */
static inline size_t surplus_of(tag head)
{
    return head / 2 & SURPLUS;
}

/* The part of that sum that no thread's cache has. Atomic, with no lock. */
INTERNAL _Atomic size_t cached_surplus;

/* `head` says BLOCK_USED. */
ALWAYS_INLINE void block_mark_cached(struct block *block, tag head)
{
    head = tag_restate(head, BLOCK_USED, BLOCK_CACHED);
    store_relaxed(block_head(block), head);
    ((canary *)block)[0] = ((canary *)block)[1] = ~head;
}

/* Returns the head, or 0 if the block has been written over. */
ALWAYS_INLINE tag cached_head(const struct block *block)
{
    tag head = load_relaxed(block_head(block));
    const canary *words = (const canary *)block;
    return LIKELY(words[0] == ~head) && LIKELY(words[1] == ~head) ? head : 0;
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

/* Makes a block that has left its list a used one; or reports it, and returns NULL. */
struct block *block_uncache(struct block *block);

/* How many tagged blocks of each class are out of the bins, so that statistics need no walk. Only
 * trips to the bins change that, so the fast paths pay nothing. Atomic, with no lock. */
INTERNAL _Atomic size_t census[CACHE_CLASS_LIMIT];

/* Gives a block that has left the bins its entry and counts it, if its size is within a class. */
void block_enrol(struct block *block);

/* Undoes that, for any block that is about to be merged or resized. */
void block_withdraw(struct block *block);

#endif
