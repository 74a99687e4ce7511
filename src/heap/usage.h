/* How much memory the heaps hold, and how much of that is resident:
 *
 *     held     = segments + mappings
 *     resident = held - the clean pages of free blocks */
#ifndef FITALLOC_HEAP_USAGE_H
#define FITALLOC_HEAP_USAGE_H

#include "heap/heap.h"

/* The sums over all heaps whose memory is from the OS. Atomic, with no lock. */
INTERNAL struct usage process_usage;
INTERNAL _Atomic size_t process_held;

/* False for more than the whole of the process-wide limit. */
bool usage_could_allow(size_t bytes);

/* Before memory is added to a heap. Fails if the process-wide limit leaves no room. */
bool usage_reserve(const fit_heap *heap, size_t bytes);
void usage_release(const fit_heap *heap, size_t bytes);

/* The amount may be negative, modulo 2^64. */
void usage_add_resident(fit_heap *heap, size_t bytes);

#endif
