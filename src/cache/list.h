/* A thread's free objects or blocks of one class. It is an array, so that moving a batch need touch
 * none of them. Only its thread writes it; it is atomic so that others may look for a freed object.
 */
#ifndef FITALLOC_CACHE_LIST_H
#define FITALLOC_CACHE_LIST_H

#include "sizeclass/cache_classes.h"

typedef void *_Atomic slot;

#define LIST_WORDS 4U

/* Tells with one multiplication whether a place in a slab is the start of an object: see Lemire,
 * Kaser and Kurz, "Faster remainder by direct computation". The k-th object before the header comes
 * out as k times a small number, and every other place as a huge one. */
struct place_test {
    uint32_t multiplier, bound;
};

static inline bool place_is_object(struct place_test test, int32_t place)
{
    return (uint32_t)place * test.multiplier < test.bound;
}

/* The slot below `base` holds this, which fails the check of a free object. So taking one needs no
 * other test for an empty list. */
INTERNAL const uint64_t end_of_list[2];

struct list {
    slot *_Atomic top; /* one past the newest */
    slot *_Atomic base;
    slot *end;              /* where top must stop */
    struct place_test test; /* its class's, to be in the same cache line; none passes a block's */
};

_Static_assert(sizeof(struct list) == LIST_WORDS * sizeof(slot), "a slab's entry holds its offset");

static inline size_t list_length(const struct list *list)
{
    return (size_t)(load_relaxed(&list->top) - load_relaxed(&list->base));
}

static inline size_t list_capacity(const struct list *list)
{
    return (size_t)(list->end - load_relaxed(&list->base));
}

static inline bool list_is_empty(const struct list *list)
{
    return load_relaxed(&list->top) == load_relaxed(&list->base);
}

ALWAYS_INLINE void list_add(struct list *list, slot *top, void *ptr)
{
    ASSERT(top == load_relaxed(&list->top) && top < list->end);
    store_relaxed(top, ptr);
    store_release(&list->top, top + 1);
}

/* Takes the newest `count` out. Returns their slots, which last until the list is next used. */
static inline slot *list_detach(struct list *list, size_t count)
{
    ASSERT(count <= list_length(list));
    slot *first = load_relaxed(&list->top) - count;
    store_release(&list->top, first);
    return first;
}

/* Newest first. Safe while the list's thread goes on: the array that `top` is in stays. */
#define FOR_EACH_LISTED(ptr, list)                                                                 \
    for (void *at_ = load_acquire(&(list)->top), *(ptr);                                           \
         ((ptr) = load_relaxed((slot *)(at_ = (slot *)at_ - 1))) != end_of_list;)

#endif
