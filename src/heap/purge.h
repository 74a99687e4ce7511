/* Giving free pages back to the OS. The caller holds none of the heap's locks. */
#ifndef FITALLOC_HEAP_PURGE_H
#define FITALLOC_HEAP_PURGE_H

#include "heap/heap.h"

/* Often enough that light traffic ages a heap within seconds; seldom enough to cost nothing. */
#define CALLS_PER_TICK 64

/* Purges until the idle memory is down to `level`, or until it has done as much as one call may:
 * a few MiB in a few holes, besides the `freed` bytes that the call brought. Returns the bytes. */
size_t heap_purge_down_to(fit_heap *heap, size_t level, size_t freed);

/* These two are for a heap with no cache. After a free, the first keeps it within its allowance.
 * The second also does what is due by the clock. */
void heap_settle(fit_heap *heap, size_t freed);
void heap_tick(fit_heap *heap, uint64_t now_ms);

/* Purges as much as is dirty now, while other threads go on. Returns the bytes. */
size_t heap_purge_all(fit_heap *heap);

#endif
