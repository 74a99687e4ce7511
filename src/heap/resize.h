/* Changing the size of a block where it lies. */
#ifndef FITALLOC_HEAP_RESIZE_H
#define FITALLOC_HEAP_RESIZE_H

#include "heap/heap.h"

/* Makes two blocks of one that the caller holds. The first is a used block of `size` bytes. */
void heap_split_taken(fit_heap *heap, struct block *block, size_t size,
                      enum block_state rest_state);

/* Makes one block, of `size` bytes, of two neighbours that the caller holds. */
void heap_join_taken(fit_heap *heap, struct block *left, size_t size, enum block_state state);

/* Frees the tail of a used block, if it is worth splitting off. */
void heap_shrink_block(fit_heap *heap, struct block *block, size_t size);

/* Grows a used block into the free block on its right, or with the heap if it is the last. */
bool heap_extend_block(fit_heap *heap, struct block *block, size_t size);

#endif
