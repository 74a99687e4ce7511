/* Each object class has a store, with which threads trade batches. It keeps some free objects ready
 * in a stack, and the rest in their slabs. No other lock is ever taken under a store's. */
#ifndef FITALLOC_CACHE_STORE_H
#define FITALLOC_CACHE_STORE_H

#include "cache/shelf.h"
#include "fitalloc.h"
#include "os/lock.h"

/* Atomic only so that another thread may look for a freed object, or count them. */
typedef void *_Atomic slot;

/* A thread's free objects of one class: an array, so that moving a batch touches none of them.
 * Only its thread writes it, and passes objects on, or moves the array, only under the store's
 * lock. */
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

/* Adds up to `wanted` objects to a list, after adding `fresh` (if not NULL) to the store. */
void store_refill(unsigned object_class, struct object_list *list, size_t wanted,
                  struct slab *fresh);

/* Takes the `count` newest objects of a list. */
void store_flush(unsigned object_class, struct object_list *list, size_t count);

/* Puts the ready objects back in their slabs, and the empty slabs back in the heap. */
void stores_drain(void);

/* Only the second half of that. */
void stores_release_empty_slabs(void);

void store_enter(unsigned object_class);
void store_leave(unsigned object_class);

/* Needs the store's lock. */
bool store_holds(unsigned object_class, void *object);

struct lock *store_lock(unsigned object_class);
struct shelf *store_shelf(unsigned object_class);
size_t store_free_bytes(unsigned object_class);

#endif
