/* Comparing a heap's blocks, bins and counters with each other. */
#ifndef FITALLOC_HEAP_CHECK_H
#define FITALLOC_HEAP_CHECK_H

#include "heap/heap.h"

/* The heap must be frozen. */
fit_check heap_check(fit_heap *heap);

#endif
