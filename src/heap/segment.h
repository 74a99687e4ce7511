/* Growing and shrinking a heap's segments. Every function needs the growth lock. */
#ifndef FITALLOC_HEAP_SEGMENT_H
#define FITALLOC_HEAP_SEGMENT_H

#include "heap/heap.h"

/* Chooses the secrets that tags and links need. Does nothing the second time. */
void heap_prepare(fit_heap *heap);

/* Makes the last block a free one of at least `size` bytes, though another thread may take it at
 * once. The first of these starts a new segment if it has to. */
bool heap_grow(fit_heap *heap, size_t size);
bool heap_grow_in_place(fit_heap *heap, size_t size);

/* Gives back the address space that is fetched ahead, and that of a free last block of at least
 * `least` bytes. Returns how many of those bytes were resident. */
size_t heap_shrink(fit_heap *heap, size_t least);

/* The bins must be frozen and empty. */
void heap_release_segments(fit_heap *heap);

#endif
