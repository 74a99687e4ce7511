/* Giving blocks back to a heap. */
#ifndef FITALLOC_HEAP_FREE_H
#define FITALLOC_HEAP_FREE_H

#include "heap/merge.h"

/* Merges a taken block of the main heap, whose head is `head`, with its free neighbours, puts it in
 * a bin, and reports any misuse. The caller holds no lock. */
void heap_release(fit_heap *heap, struct block *block, tag head);

/* The same for a heap with no cache, which it then keeps within its allowance. */
void heap_free(fit_heap *heap, struct block *block, tag head);

/* These two are the same again, for bins that are not linear, with no other thread. */
void heap_free_unlocked_slow(fit_heap *heap, struct block *block, tag head);

/* The shortest way is for a small block with nothing to merge with. The head on its right need not
 * be validated: nothing is done with it, and an overrun would have met our foot first. */
ALWAYS_INLINE void heap_free_unlocked(fit_heap *heap, struct block *block, tag head)
{
    struct bins *bins = &heap->bins;
    size_t size = tag_size(head);
    tag left = load_relaxed(block_left_foot(block));
    size_t left_size = tag_size(left);
    if (UNLIKELY(size >= EXACT_LIMIT) ||
        UNLIKELY(tag_is_free(load_relaxed(block_head(block_after(block, size))))) ||
        UNLIKELY(left !=
                 tag_make(bins->key, block_before(block, left_size), left_size, BLOCK_USED))) {
        heap_free_unlocked_slow(heap, block, head);
        return;
    }
    block_put_tags(block, size, tag_restate(head, BLOCK_USED, BLOCK_FREE));
    struct bin *bin = &bins->bin[exact_class(size)];
    list_push(bin, block);
    bin_count_in(bins, MODE_UNLOCKED, exact_class(size), size);
}

#endif
