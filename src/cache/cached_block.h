/* A tagged block in a thread's list or a central one. To the heap it is still taken, and so it is
 * not merged. Its head says BLOCK_CACHED, and its first two words are copies of the head that it
 * had, so they show a stray write to it too.
 *
 * Only a block that was made for a class is cached. Any other goes straight back to the bins. */
#ifndef FITALLOC_CACHE_CACHED_BLOCK_H
#define FITALLOC_CACHE_CACHED_BLOCK_H

#include "block/misuse.h"
#include "cache/entry.h"
#include "heap/heap.h"

/* For a used block. */
ALWAYS_INLINE void block_mark_cached(struct block *block)
{
    tag head = load_relaxed(block_head(block));
    store_relaxed(block_head(block), tag_restate(head, BLOCK_USED, BLOCK_CACHED));
    ((canary *)block)[0] = ((canary *)block)[1] = head;
}

ALWAYS_INLINE bool cached_block_is_intact(const struct block *block)
{
    tag head = tag_restate(load_relaxed(block_head(block)), BLOCK_CACHED, BLOCK_USED);
    return LIKELY(((const canary *)block)[0] == head) && LIKELY(((const canary *)block)[1] == head);
}

/* For one that is intact. */
ALWAYS_INLINE void block_mark_used(struct block *block)
{
    store_relaxed(block_head(block), *(const canary *)block);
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

/* Gives a used block its entry and its guard, and counts it, if it has just the class's size. */
void block_enrol(struct block *block, unsigned size_class);

/* Undoes that, for any block that is about to be merged or resized. Returns its class, or 0. */
unsigned block_withdraw(struct block *block);

/* The class that it is enrolled in, or 0. */
static inline unsigned block_class(const void *block)
{
    return entry_block_class(entry_through_window(block), block);
}

/* The word that an overrun meets first. It is the foot, or a copy of it in the margin. */
static inline _Atomic tag *block_guard(const struct block *block, unsigned size_class)
{
    return (_Atomic tag *)block_after(block, class_size(size_class));
}

/* Of a block that is out of the bins. */
static inline size_t block_usable_size(const struct block *block)
{
    unsigned size_class = block_class(block);
    return size_class != 0 ? class_size(size_class) : block_size(block) - BLOCK_OVERHEAD;
}

/* For any block whose tags are intact. */
static inline bool block_is_overrun(const struct block *block)
{
    unsigned size_class = block_class(block);
    return size_class != 0 && load_relaxed(block_guard(block, size_class)) !=
                                  load_relaxed(block_foot(block, class_block_size(size_class)));
}

#endif
