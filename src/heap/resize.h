/* Changing the size of a block where it lies. */
#ifndef FITALLOC_HEAP_RESIZE_H
#define FITALLOC_HEAP_RESIZE_H

#include "heap/heap.h"

/* Frees the tail of a used block, if it is worth splitting off. */
void heap_shrink_block(fit_heap *heap, struct block *block, size_t size);

/* Grows a used block into the free block on its right, or with the heap if it is the last. */
bool heap_extend_block(fit_heap *heap, struct block *block, size_t size);

#endif
