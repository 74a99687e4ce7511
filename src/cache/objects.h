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
void *object_alloc_missed(size_t size, bool must_align);
void object_free_slow(void *object, map_entry entry);

/* Whether an object that bears its canary is really free: the program may have stored those bytes.
 */
bool object_is_free(unsigned size_class, void *object);

/* Whether `ptr`, which is in a slab, is an object in use. Reports it if not. */
bool object_verify_slow(const void *ptr, map_entry entry, enum call call);

ALWAYS_INLINE bool object_verify(const void *ptr, map_entry entry, enum call call)
{
    struct offset_test test = slab_shapes[entry_class(entry)].test;
    return LIKELY(offset_is_object(test, entry_offset(entry, ptr)) &&
                  !seems_free(ptr, secrets.canary)) ||
           object_verify_slow(ptr, entry, call);
}

/* Returns NULL, with nothing changed, if the list is empty or its newest object is damaged. */
ALWAYS_INLINE void *object_try_alloc(struct thread_cache *cache, size_t size)
{
    struct list *list = list_at(cache, object_list_offsets[size]);
    slot *top = load_relaxed(&list->top);
    void *object = load_relaxed(top - 1);
    if (UNLIKELY(!canaries_are_intact(object, cache->secret)))
        return NULL;
    store_relaxed(&list->top, top - 1);
    object_mark_used(object);
    return object;
}

ALWAYS_INLINE void *object_alloc(size_t size, bool must_align)
{
    void *object = object_try_alloc(allocating_cache, size);
    return LIKELY(object) ? object : object_alloc_missed(size, must_align);
}

/* `ptr` is the start of an object of the list's class. Returns false if the slow way is needed. */
ALWAYS_INLINE bool object_try_free(struct thread_cache *cache, struct list *list, void *ptr)
{
    slot *top = load_relaxed(&list->top);
    if (UNLIKELY(seems_free(ptr, cache->secret) || top == list->end ||
                 --cache->frees_until_tick < 0))
        return false;
    object_mark_free(ptr, cache->secret);
    list_add(list, top, ptr);
    return true;
}

#endif
