/* How long a thread's lists of objects are. Each starts with no room, and doubles when it misses or
 * overflows. */
#ifndef FITALLOC_CACHE_OBJECT_LISTS_H
#define FITALLOC_CACHE_OBJECT_LISTS_H

#include "cache/thread_cache.h"

void cache_grow_list(struct thread_cache *cache, unsigned size_class);

/* Returns whether there is now room for one more. */
bool cache_make_room_for_object(struct thread_cache *cache, unsigned size_class);

/* Otherwise this puts the free object in its slab. `cache` may be NULL. */
void cache_pass_object_on(struct thread_cache *cache, unsigned size_class, void *object);

/* Empties the lists. Returns whether the heap must be settled. */
bool cache_flush_objects(struct thread_cache *cache);

/* Empties the lists, and scales their capacities by `halves` / 2. The caller must then settle. */
void cache_decay_objects(struct thread_cache *cache, size_t halves);

#endif
