/* Taking and freeing the main heap's tagged blocks. */
#ifndef FITALLOC_CACHE_BLOCKS_H
#define FITALLOC_CACHE_BLOCKS_H

#include "block/misuse.h"
#include "cache/thread_cache.h"

/* The first and the last are for requests of over MAX_OBJECT_SIZE. */
void *block_alloc(size_t request);
void *block_alloc_aligned(size_t request, size_t alignment);
void *block_alloc_zeroed(size_t request);

/* Of just the size, from the bins or a mapping. The program asked for `asked` bytes of it. */
void *block_alloc_uncached(size_t asked, size_t request);

/* For any pointer that the thread's cache does not take for an object. */
void block_free(void *ptr, struct thread_cache *cache);

/* Returns the head of a used, sampled or mapped block; or reports the pointer, and returns 0. */
tag block_verify(const void *ptr, enum call call);
void block_free_verified(struct block *block, tag head);

#endif
