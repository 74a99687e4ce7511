/* Changing the size of a block where it lies. */
#ifndef FITALLOC_HEAP_RESIZE_H
#define FITALLOC_HEAP_RESIZE_H

#include "heap/heap.h"

/* Cuts a used block down to `size` bytes. Returns the rest, as a used block for the caller to free;
 * or NULL if that is not worth splitting off. */
struct block *heap_split_block(fit_heap *heap, struct block *block, size_t size);

/* Divides a used block into blocks of `size`, which its own is a multiple of. */
void heap_divide_block(fit_heap *heap, struct block *block, size_t size);

/* Grows a used block into the free block on its right; or, with `may_grow`, along with the heap if
 * nothing that is taken lies beyond it. */
bool heap_extend_block(fit_heap *heap, struct block *block, size_t size, bool may_grow);

#endif
