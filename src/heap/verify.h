/* The one test that a pointer from the program passes before a heap writes anything. */
#ifndef FITALLOC_HEAP_VERIFY_H
#define FITALLOC_HEAP_VERIFY_H

#include "heap/heap.h"

/* Whether the address is in the heap's memory, and so can be read. */
ALWAYS_INLINE bool heap_owns(const fit_heap *heap, const void *address)
{
    map_entry entry = entry_through_window(address);
    if (LIKELY(entry == heap->entry))
        return true;
    if (heap->entry == ENTRY_MAIN_HEAP)
        return entry_has_class(entry);
    return span_holds(heap->buffer, address);
}

/* Returns the head of the block at `ptr` if it is intact and in the given state, else 0. */
ALWAYS_INLINE tag heap_verify_state(const fit_heap *heap, const void *ptr, enum block_state state)
{
    const struct block *block = ptr;
    if (UNLIKELY(!is_aligned(ptr, BLOCK_ALIGNMENT) || !heap_owns(heap, block_left_foot(block))))
        return 0;
    tag head = load_relaxed(block_head(block));
    size_t size = tag_size(head);
    if (UNLIKELY(head != tag_make(heap->bins.key, block, size, state)))
        return 0;
    /* Data passes for a head once in a million tries. Its foot could then be anywhere. */
    if (state == BLOCK_MAPPED ? mapping_of(block)->span.end != (char *)block + size
                              : size > MIN_PAGE && !heap_owns(heap, block_foot(block, size)))
        return 0;
    tag foot = tag_restate(head, state, BLOCK_USED);
    return LIKELY(size != 0 && load_relaxed(block_foot(block, size)) == foot) ? head : 0;
}

ALWAYS_INLINE tag heap_verify(const fit_heap *heap, const void *ptr)
{
    return heap_verify_state(heap, ptr, BLOCK_USED);
}

#endif
