/* The central lists of objects, which are the slabs themselves. Unless it says otherwise, a
 * function is called with no lock. */
#ifndef FITALLOC_CACHE_CENTRAL_OBJECTS_H
#define FITALLOC_CACHE_CENTRAL_OBJECTS_H

#include "cache/shard.h"

/* Adds up to `wanted` objects to a list, after adding `fresh` to the shard unless that is NULL. */
void central_take_objects(struct shard *shard, unsigned size_class, struct list *list,
                          size_t wanted, struct slab *fresh);

/* Puts up to MAX_OBJECT_BATCH objects back in their slabs. It reorders the slots. */
void central_put_objects(unsigned size_class, slot *slots, size_t count);

/* Takes an empty slab apart, the newest or the oldest of its class. Returns its block, as a cached
 * one whose entries are still the slab's; or NULL. */
struct block *central_take_empty_slab(struct shard *shard, bool oldest);

/* Whether the object is free in its slab; or, if that is gone, is not a block in use. */
bool central_holds_object(void *object);

/* These four need the shard's lock. The first returns the slab at one end of a class's list, or
 * NULL. Any whose header is overrun are dropped first, and the last of those is put in `*overrun`.
 */
struct slab *slabs_peek(struct shard *shard, unsigned size_class, enum slab_state state, bool last,
                        struct slab **overrun);
void slabs_move(struct shard *shard, struct slab *slab, enum slab_state state, bool first);
void slabs_add(struct shard *shard, struct slab *slab, enum slab_state state);
void slabs_remove(struct shard *shard, struct slab *slab);

/* Does nothing for NULL. */
void report_overrun(struct slab *slab);

#endif
