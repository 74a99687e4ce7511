/* When to ask for huge pages. They save most page faults, but make untouched memory resident, so a
 * heap gets them only when it is large and the program has been filling what it takes.
 *
 * Huge pages hide how much is touched. So from time to time one fetch goes without them, as a
 * probe. Every function needs the growth lock. */
#ifndef FITALLOC_HEAP_HUGE_PAGES_H
#define FITALLOC_HEAP_HUGE_PAGES_H

#include "heap/heap.h"

/* How much to fetch at `start`, for a caller who would like `wanted` bytes. */
size_t huge_pages_round_fetch(const fit_heap *heap, const char *start, size_t wanted);

void huge_pages_consider(fit_heap *heap, struct span fetched);

/* For blocks with their own mappings, the evidence is the last one that went without: as it is
 * freed or resized, see how much of it was filled. The first returns whether it asked. */
bool huge_pages_consider_mapping(fit_heap *heap, struct span mapping);
void huge_pages_learn_from_mapping(fit_heap *heap, struct span mapping);

/* Clearing a huge page takes as long as a thousand calls, and the next growth would do it under the
 * growth lock. Returns the page to fault in once that is released, or NULL. */
char *huge_pages_next_fault(fit_heap *heap);

#endif
