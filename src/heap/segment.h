/* A heap's segments, and how they grow. Unless it says otherwise, a function needs the heap's lock.
 */
#ifndef FITALLOC_HEAP_SEGMENT_H
#define FITALLOC_HEAP_SEGMENT_H

#include "heap/huge_pages.h"

/* Each works towards a free block of at least `size` bytes, and returns false if there can be none.
 * It may let go of the lock meanwhile, so the caller must search, and perhaps call again. The
 * second only ever adds to the end of the newest segment. */
bool heap_grow(fit_heap *heap, size_t size, struct paging *paging);
bool heap_grow_in_place(fit_heap *heap, size_t size, struct paging *paging);

/* Unmaps what has been fetched ahead of the newest segment. */
void segment_drop_ahead(fit_heap *heap);

/* The size of the last block if it is free, with its tag in `*foot`; else 0. */
size_t segment_last_free_size(const fit_heap *heap, tag *foot);

void segment_set_end(fit_heap *heap, struct block *end);
bool segment_shrink_region(fit_heap *heap, struct segment *segment, char *end);

/* For a heap that no other thread can reach. */
void heap_release_segments(fit_heap *heap);

#endif
