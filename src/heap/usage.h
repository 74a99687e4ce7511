/* How much memory a heap holds, how much of that is purged, and the peak of the difference. */
#ifndef FITALLOC_HEAP_USAGE_H
#define FITALLOC_HEAP_USAGE_H

#include "base/base.h"

struct usage {
    _Atomic size_t held;     /* segments and mappings; changes only under the growth lock */
    _Atomic size_t resident; /* held, less the clean pages of free blocks */
    _Atomic size_t peak;     /* of resident */
};

/* The sum over all heaps whose memory is from the OS. */
INTERNAL struct usage process_usage;

struct fit_heap;

/* Either amount may be negative, modulo 2^64. */
void usage_change(struct fit_heap *heap, size_t held, size_t resident);

/* Whether the process-wide limit leaves room. Needs the growth lock. */
bool usage_allows(size_t bytes);

#endif
