/* Huge pages save most page faults, but make untouched memory resident. So a heap asks for one only
 * while it grows by dense blocks: slabs, and blocks of up to a page, all of whose pages the
 * allocator itself writes. Nothing is known of a larger block.
 *
 * The advice lasts only until that one huge page has been faulted in. So the heap stays one
 * mapping, and the kernel never fills a purged hole in again. */
#ifndef FITALLOC_HEAP_HUGE_PAGES_H
#define FITALLOC_HEAP_HUGE_PAGES_H

#include "heap/heap.h"

/* For `bytes` that are cut from the heap's last block, for a block of `size` bytes. */
void huge_pages_note_use(fit_heap *heap, size_t bytes, size_t size, bool is_slab);

bool huge_pages_are_wanted(const fit_heap *heap);

/* The huge page that the heap is about to grow into, if it should be faulted in as one; else an
 * empty span. These two need the heap's lock. */
struct span huge_pages_next(const fit_heap *heap);
void huge_pages_begin(fit_heap *heap, struct span huge_page);

/* Clearing a huge page takes as long as a thousand calls, so this one needs no lock. */
void huge_pages_finish(struct span huge_page);

#endif
