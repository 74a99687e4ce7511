/* Taking and freeing small objects. The inline paths use no lock and no atomic read-modify-write.
 */
#ifndef FITALLOC_CACHE_OBJECTS_H
#define FITALLOC_CACHE_OBJECTS_H

#include "block/misuse.h"
#include "cache/cache.h"

/* Returns NULL, with errno set, if there is no memory. */
void *object_alloc_slow(unsigned object_class);

void object_free_slow(void *object, owner entry);

/* Whether `ptr`, which is in a slab, is an object in use. Reports it if not. */
bool object_verify_slow(const void *ptr, owner entry, enum call call);

ALWAYS_INLINE bool object_verify(const void *ptr, owner entry, enum call call)
{
    struct offset_test test = object_shapes[owner_object_class(entry)].test;
    return LIKELY(offset_is_object(test, owner_slab_offset(entry, ptr)) && !seems_free(ptr)) ||
           object_verify_slow(ptr, entry, call);
}

/* Returns NULL, with nothing changed, if the list is empty or its newest object is damaged. */
ALWAYS_INLINE void *object_try_alloc(unsigned object_class)
{
    struct object_list *list = &this_cache->lists[object_class];
    __asm__("" : "+r"(list)); /* or gcc works out the address afresh for each field */
    slot *top = load_relaxed(&list->top);
    if (UNLIKELY(top == load_relaxed(&list->base)))
        return NULL;
    void *object = load_relaxed(top - 1);
    if (UNLIKELY(!canaries_are_intact(object)))
        return NULL;
    store_relaxed(&list->top, top - 1);
    set_canaries(object, 0);
    return object;
}

ALWAYS_INLINE void *object_alloc(unsigned object_class)
{
    void *object = object_try_alloc(object_class);
    return LIKELY(object) ? object : object_alloc_slow(object_class);
}

ALWAYS_INLINE void list_append(struct object_list *list, slot *top, void *object)
{
    set_canaries(object, canary_for(object));
    store_relaxed(top, object);
    store_release(&list->top, top + 1);
}

_Static_assert(sizeof(struct object_list) == 1 << OWNER_LIST_BITS,
               "an owner holds a list's offset");

/* Returns false, with nothing changed, if `ptr` is not an object, or there is more to do. */
ALWAYS_INLINE bool object_try_free(void *ptr, owner entry)
{
    struct cache *cache = this_cache;
    struct object_list *list =
        (struct object_list *)((char *)cache->lists + owner_list_offset(entry));
    if (UNLIKELY(!offset_is_object(list->test, owner_slab_offset(entry, ptr))))
        return false;
    slot *top = load_relaxed(&list->top);
    if (UNLIKELY(seems_free(ptr) || top == list->end || --cache->frees_until_tick < 0))
        return false;
    list_append(list, top, ptr);
    return true;
}

#endif
