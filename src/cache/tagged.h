/* The main heap's tagged blocks, with a thread's recent blocks and its spare in front of the bins.
 */
#ifndef FITALLOC_CACHE_TAGGED_H
#define FITALLOC_CACHE_TAGGED_H

#include "block/block.h"
#include "block/misuse.h"

#include <errno.h>

static inline void *fail(int error)
{
    errno = error;
    return NULL;
}

/* These three return NULL, with errno set, if there is no memory. */
void *tagged_alloc(size_t request);
void *tagged_alloc_aligned(size_t request, size_t alignment);
void *tagged_alloc_zeroed(size_t request);

/* Returns the head of a used or mapped block; or reports the pointer, and returns 0. */
tag tagged_verify(const void *ptr, enum call call);

void tagged_free(struct block *block, tag head);
void tagged_verify_and_free(void *ptr);

#endif
