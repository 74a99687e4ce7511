/* Putting a taken block back in the bins, merged with its free neighbours. */
#ifndef FITALLOC_HEAP_MERGE_H
#define FITALLOC_HEAP_MERGE_H

#include "heap/carve.h"

/* `head` is the block's. Returns the size of the merged block; or 0, with nothing changed, if a
 * neighbour's tag is damaged or another thread has freed the block. */
size_t heap_merge(fit_heap *heap, struct block *block, tag head);

/* The same, for bins that are not linear, with no other thread. */
size_t heap_merge_unlocked(fit_heap *heap, struct block *block, tag head);

/* The same, for memory that is new to the bins, and whose pages need not be dirty. */
void heap_merge_new(fit_heap *heap, struct block *block, size_t size);

#endif
