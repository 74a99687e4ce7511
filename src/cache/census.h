/* How many tagged blocks of each class are out of the bins, so that statistics need no walk. Only
 * trips to the bins change that, so the fast paths pay nothing. */
#ifndef FITALLOC_CACHE_CENSUS_H
#define FITALLOC_CACHE_CENSUS_H

#include "sizeclass/cache_classes.h"
#include "sync/lock.h"

INTERNAL _Atomic size_t census[CACHE_CLASS_LIMIT]; /* atomic, with no lock */

/* `size` is a block's, and `change` is 1 or -1. Slabs and mapped blocks are not counted. */
static inline void census_count(size_t size, int change)
{
    if (is_block_class_size(size - BLOCK_OVERHEAD))
        shared_add(&census[block_class_within(size - BLOCK_OVERHEAD)], (size_t)change);
}

#endif
