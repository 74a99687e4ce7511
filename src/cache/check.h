/* Comparing the slabs, the central lists and the calling thread's lists with their counters. */
#ifndef FITALLOC_CACHE_CHECK_H
#define FITALLOC_CACHE_CHECK_H

#include "fitalloc.h"

/* The main heap must be frozen, the shards drained, and the heap's own check passed. Other threads'
 * lists cannot be stopped, and are left out. */
void cache_check(fit_check *result);

#endif
