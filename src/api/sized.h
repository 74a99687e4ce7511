/* The public structs that begin with their own size, so that releases can add fields. */
#ifndef FITALLOC_API_SIZED_H
#define FITALLOC_API_SIZED_H

#include "base/base.h"

#include <string.h>

/* Anything larger is a field that was never set. */
#define MAX_STRUCT_SIZE 4096

static inline bool sized_is_valid(const void *theirs)
{
    size_t size = theirs ? *(const size_t *)theirs : 0;
    return size >= sizeof(size_t) && size <= MAX_STRUCT_SIZE && size % sizeof(size_t) == 0;
}

/* Fills the fields that the caller knows of. Those that we do not know of become zero. */
static inline void sized_copy_out(void *theirs, const void *ours, size_t our_size)
{
    size_t size = *(size_t *)theirs;
    memset(theirs, 0, size);
    memcpy(theirs, ours, min_size(size, our_size));
    *(size_t *)theirs = size;
}

#endif
