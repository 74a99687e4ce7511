/* The central lists of objects, which are the slabs themselves. The caller holds no lock. */
#ifndef FITALLOC_CACHE_CENTRAL_OBJECTS_H
#define FITALLOC_CACHE_CENTRAL_OBJECTS_H

#include "cache/shard.h"

/* Adds up to `wanted` objects to a list, after adding `fresh` (if not NULL) to the shard. */
void central_take_objects(struct shard *shard, unsigned size_class, struct list *list,
                          size_t wanted, struct slab *fresh);

/* Puts up to MAX_OBJECT_BATCH objects of any classes back in their slabs. It reorders the slots.
 * Returns whether the heap may now be over its allowance. */
bool central_put_objects(slot *slots, size_t count);

/* Returns the block of an empty slab, the newest or the oldest, as a cached block; or NULL. */
struct block *central_take_empty_slab(struct shard *shard, bool oldest);

/* Whether the object is free in its slab; or, if that is gone, is not a block in use. */
bool central_holds_object(void *object);

#endif
