/* Giving a heap's address space back. These take the heap's lock. */
#ifndef FITALLOC_HEAP_SHRINK_H
#define FITALLOC_HEAP_SHRINK_H

#include "heap/heap.h"

/* Unmaps a bounded piece of a very large free block, where that is clean already. Returns whether
 * it found one. Only the main heap does this, as the others' segment figures are results. */
bool heap_unmap_some(fit_heap *heap);

/* A request may fail for want of what these two give back, so they wait for another thread's purge
 * of it. The first unmaps every such piece. The second unmaps what is fetched ahead, and a free
 * last block of at least `least` bytes. */
void heap_unmap_all(fit_heap *heap);
void heap_trim(fit_heap *heap, size_t least);

#endif
