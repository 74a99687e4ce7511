/* Where the cache gets its memory: the main heap, which grows only when the caches cannot help. */
#ifndef FITALLOC_CACHE_SUPPLY_H
#define FITALLOC_CACHE_SUPPLY_H

#include "heap/alloc.h"

/* From this size a block has its own mapping. Smaller ones are worth keeping for reuse. */
#define MIN_MAPPED_SIZE (32 * MIB)

/* Returns a used or mapped block, or NULL. Sets the request's policy and its zero span. Rather than
 * grow the heap, it may lower the request's size by whole granules, as far as `least_size`. */
struct block *supply_block(struct request *request, size_t least_size);

/* Empties the caches that can be reached from this thread, and gives back the main heap's free end.
 * Returns how many resident bytes that gave back. */
size_t supply_reclaim(void);

/* When memory has run out: does that, and shrinks any other heap whose free end would make room. */
void supply_make_room(size_t size);

#endif
