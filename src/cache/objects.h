/* Taking and freeing small objects. */
#ifndef FITALLOC_CACHE_OBJECTS_H
#define FITALLOC_CACHE_OBJECTS_H

#include "block/misuse.h"
#include "cache/threads.h"

#include <errno.h>

static inline void *fail(int error)
{
    errno = error;
    return NULL;
}

/* `must_align` says that the caller counts on the alignment that all objects of the class have. */
void *object_alloc_missed(unsigned size_class, bool must_align);
void object_free_slow(void *object, map_entry entry);

/* Whether an object that bears its canary is really free: the program may have stored those bytes.
 */
bool object_is_free(unsigned size_class, void *object);

/* Whether `ptr`, which is in a slab, is an object in use. Reports it if not. */
bool object_verify_slow(const void *ptr, map_entry entry, enum call call);

ALWAYS_INLINE bool object_verify(const void *ptr, map_entry entry, enum call call)
{
    struct offset_test test = slab_shapes[entry_class(entry)].test;
    return LIKELY(offset_is_object(test, entry_offset(entry, ptr)) && !seems_free(ptr)) ||
           object_verify_slow(ptr, entry, call);
}

/* Returns NULL, with nothing changed, if the list is empty or its newest object is damaged. */
ALWAYS_INLINE void *object_try_alloc(struct thread_cache *cache, unsigned size_class)
{
    struct list *list = &cache->lists[size_class];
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

ALWAYS_INLINE void *object_alloc(unsigned size_class)
{
    void *object = object_try_alloc(allocating_cache, size_class);
    return LIKELY(object) ? object : object_alloc_missed(size_class, false);
}

ALWAYS_INLINE void *object_alloc_aligned(unsigned size_class)
{
    void *object = object_try_alloc(allocating_cache, size_class);
    return LIKELY(object) ? object : object_alloc_missed(size_class, true);
}

ALWAYS_INLINE struct list *list_of_entry(struct thread_cache *cache, map_entry entry)
{
    return (struct list *)((char *)cache->lists + entry_list_offset(entry));
}

/* `ptr` is the start of an object of the list's class. */
ALWAYS_INLINE void object_free(struct thread_cache *cache, struct list *list, void *ptr,
                               map_entry entry)
{
    slot *top = load_relaxed(&list->top);
    if (UNLIKELY(seems_free(ptr) || top == list->end || --cache->frees_until_tick < 0)) {
        object_free_slow(ptr, entry);
        return;
    }
    set_canaries(ptr, canary_for(ptr));
    list_add(list, top, ptr);
}

#endif
