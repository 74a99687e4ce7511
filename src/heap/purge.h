/* Giving free pages back to the OS. The caller holds none of the heap's locks. */
#ifndef FITALLOC_HEAP_PURGE_H
#define FITALLOC_HEAP_PURGE_H

#include "heap/heap.h"

/* Purges until the idle memory is within the limits, or until it has done as much as one call may.
 * That is a few MiB in a few holes, besides the `extra` bytes that the call freed, faulted in or
 * was given by the clock. Returns the bytes. */
size_t heap_purge_down_to(fit_heap *heap, struct limits limits, size_t extra);

/* Keeps a heap with no cache within its allowance. */
void heap_settle(fit_heap *heap, size_t extra);

/* Purges as much as is dirty now, while other threads go on. Returns the bytes. */
size_t heap_purge_all(fit_heap *heap);

#endif
