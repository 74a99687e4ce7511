/* Giving free pages back to the OS, from inside ordinary calls. */
#ifndef FITALLOC_HEAP_PURGE_H
#define FITALLOC_HEAP_PURGE_H

#include "heap/heap.h"

/* Often enough that light traffic purges within seconds; seldom enough to cost nothing. */
#define CALLS_PER_TICK 64

/* Sweeps the heap if the purge delay has passed. The caller of either holds no lock. */
void heap_tick(fit_heap *heap, uint64_t now_ms);

/* After fresh pages were taken: if that makes a new peak while much free memory is resident, purges
 * the excess without waiting for the delay. */
void heap_hold_peak(fit_heap *heap);

/* Purges every free page now. Returns the bytes. */
size_t heap_purge(fit_heap *heap);

#endif
