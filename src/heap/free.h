/* Giving blocks back to a heap. */
#ifndef FITALLOC_HEAP_FREE_H
#define FITALLOC_HEAP_FREE_H

#include "heap/carve.h"

/* Merges a taken block, whose head is `head`, with its free neighbours and puts it in a bin. Fails,
 * with nothing changed, if a neighbour's tag is damaged or another thread has freed the block. */
bool heap_merge(fit_heap *heap, struct block *block, tag head);

/* The same, but reports any misuse. The caller holds no lock. */
void heap_free(fit_heap *heap, struct block *block, tag head);

ALWAYS_INLINE bool neighbours_are_valid(tag_key key, struct block *block, size_t size, tag left,
                                        tag right)
{
    return tag_is_valid(key, block_before(block, tag_size(left)), left) &&
           tag_is_valid(key, block_after(block, size), right);
}

/* The shortest way: no other thread, a small block, and nothing to merge with. Returns false, with
 * nothing changed, in every other case. */
ALWAYS_INLINE bool heap_free_alone(fit_heap *heap, struct block *block, size_t size)
{
    struct bins *bins = &heap->bins;
    ASSERT(!bins->is_linear);
    if (!is_single_threaded() || size >= EXACT_LIMIT)
        return false;
    tag left = load_relaxed(block_left_foot(block));
    tag right = load_relaxed(block_head(block_after(block, size)));
    if (tag_is_free(left | right) ||
        UNLIKELY(!neighbours_are_valid(bins->key, block, size, left, right)))
        return false;
    block_set_tags(bins->key, block, size, BLOCK_FREE);
    list_push(&bins->bin[exact_class(size)], block);
    bin_count_in(bins, exact_class(size), size);
    return true;
}

#endif
