/* A vacant block is a large stretch inside a segment whose pages are unmapped, so that they count
 * against no limit. It is taken, as far as its neighbours can tell, and both its tags say
 * BLOCK_VACANT. The heap fills such blocks again before it grows. These need the heap's lock. */
#ifndef FITALLOC_HEAP_VACANT_H
#define FITALLOC_HEAP_VACANT_H

#include "heap/dirty.h"
#include "heap/huge_pages.h"

/* A block that starts this far before a page has all the rest of its pages purgeable. */
#define BLOCK_LEAD round_up(sizeof(struct paged_node), BLOCK_ALIGNMENT)

/* The size of the block if it is vacant, with both its tags intact; else 0. */
size_t heap_vacant_size(const fit_heap *heap, const struct block *block);

/* The vacant blocks are in a ring, by the links that free blocks use. Damage to those empties the
 * ring, until the heap is mended. The second returns the ring's new first block, or NULL. */
void heap_link_vacant(fit_heap *heap, struct block *block);
struct block *heap_next_vacant(fit_heap *heap);

/* Makes a taken block vacant, and joins it with any vacant neighbours. */
void heap_vacate(fit_heap *heap, struct block *block, size_t size);

/* Works towards a free block of `size` bytes from the front of a vacant one, if there is one. */
bool heap_refill_vacant(fit_heap *heap, size_t size, struct paging *paging);

#endif
