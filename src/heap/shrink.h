/* Giving a heap's address space back. These take the heap's lock. */
#ifndef FITALLOC_HEAP_SHRINK_H
#define FITALLOC_HEAP_SHRINK_H

#include "heap/heap.h"

/* Each gap splits a mapping, so a heap has at most 68 for each GiB, unless it has met a limit. */
#define MIN_GAP (15 * MIB)
#define MIN_GAP_AT_LIMIT (896 * KIB)

/* Unmaps a bounded piece of a very large free block, where that is clean already. Returns whether
 * it found one. Only the main heap does this, as the others' segment figures are results. */
bool heap_unmap_some(fit_heap *heap);

/* A request may fail for want of what these two give back, so they wait for another thread's purge
 * of it. The first unmaps every clean piece of at least `least` bytes. The second unmaps what is
 * fetched ahead, and a free last block of that size. */
void heap_unmap_all(fit_heap *heap, size_t least);
void heap_trim(fit_heap *heap, size_t least, size_t kept); /* `kept` is whole pages, which stay */

#endif
