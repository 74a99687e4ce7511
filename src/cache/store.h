/* Threads trade batches of objects with stores. Each class has one for each shard of the CPUs, so
 * that cores seldom share a lock or a cache line. A slab belongs to the store that made it.
 * No other lock is ever taken under a store's. */
#ifndef FITALLOC_CACHE_STORE_H
#define FITALLOC_CACHE_STORE_H

#include "cache/shelf.h"
#include "sync/lock.h"

/* A thread's free objects of one class: an array, so that moving a batch touches none of them.
 * Only its thread writes it. The slot below `base` holds NULL. */
struct object_list {
    slot *_Atomic top; /* one past the newest */
    slot *_Atomic base;
    slot *end;               /* where top must stop */
    struct offset_test test; /* a copy, to be in the same cache line */
};

static inline size_t list_length(const struct object_list *list)
{
    return (size_t)(load_relaxed(&list->top) - load_relaxed(&list->base));
}

static inline size_t list_capacity(const struct object_list *list)
{
    return (size_t)(list->end - load_relaxed(&list->base));
}

struct store {
    _Alignas(CACHE_LINE) struct lock lock;
    struct shelf shelf; /* guarded by lock */
};

/* Shard by shard. Those of class 0 stay empty. */
INTERNAL struct store stores[MAX_SHARDS * OBJECT_CLASS_LIMIT];
INTERNAL _Atomic size_t shards_in_use; /* only grows, under the growth lock */

#define FOR_EACH_STORE(store)                                                                      \
    for (struct store * (store) = stores;                                                          \
         (store) < &stores[load_relaxed(&shards_in_use) * OBJECT_CLASS_LIMIT]; (store)++)

static inline unsigned store_class(const struct store *store)
{
    return (unsigned)(store - stores) % OBJECT_CLASS_LIMIT;
}

static inline unsigned store_shard(const struct store *store)
{
    return (unsigned)(store - stores) / OBJECT_CLASS_LIMIT;
}

static inline size_t store_free_bytes(struct store *store)
{
    return load_relaxed(&store->shelf.free_objects) * object_size(store_class(store));
}

/* The class's store for the CPU that the caller is on. */
struct store *store_nearby(unsigned object_class);

/* Another store of the same class with more than `bytes` free, or NULL. */
struct store *store_with_surplus(const struct store *nearby, size_t bytes);

/* Adds up to `wanted` objects to a list, after adding `fresh` (if not NULL) to the store. */
void store_refill(struct store *store, struct object_list *list, size_t wanted, struct slab *fresh);

/* Puts the `count` newest objects of a list back in their slabs. */
void stores_take_back(unsigned object_class, struct object_list *list, size_t count);

/* Gives the empty slabs back to the heap. */
void stores_drain(void);

bool stores_hold(unsigned object_class, void *object);

#endif
