/* Very large blocks, each in a mapping of its own, which grows without copying and goes back to the
 * OS when freed. They carry ordinary tags, with the state BLOCK_MAPPED. */
#ifndef FITALLOC_HEAP_MAPPED_H
#define FITALLOC_HEAP_MAPPED_H

#include "heap/huge_pages.h"

/* The payload is zero. Returns NULL if there is no memory. */
struct block *mapped_alloc(fit_heap *heap, size_t size, size_t alignment, struct paging *paging);

/* Returns the block, which may have moved; or NULL, with the block intact. */
struct block *mapped_grow(fit_heap *heap, struct block *block, size_t size);

void mapped_shrink(fit_heap *heap, struct block *block, size_t size);
void mapped_free(fit_heap *heap, struct block *block);

#endif
