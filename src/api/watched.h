/* The calls of a build for a memory checker. Every heap then runs without a cache, so that each
 * block has tags on both sides, and no list keeps a lost block reachable. */
#ifndef FITALLOC_API_WATCHED_H
#define FITALLOC_API_WATCHED_H

#include "base/checker.h"
#include "heap/heap.h"

void *watched_alloc(fit_heap *heap, size_t size, fit_policy policy, size_t alignment);
void *watched_realloc(fit_heap *heap, void *ptr, size_t size);
void watched_free(fit_heap *heap, void *ptr);

/* The size that was asked for, which is all that the checker lets the program use. */
size_t watched_size(fit_heap *heap, const void *ptr);

/* Before the heap is destroyed. */
void watched_free_all(fit_heap *heap);

#endif
