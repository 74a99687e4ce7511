/* The main heap as the program sees it: objects for small requests, tagged blocks for the rest.
 * A function that finds no memory returns NULL and sets errno. */
#ifndef FITALLOC_CACHE_FRONT_H
#define FITALLOC_CACHE_FRONT_H

#include "cache/objects.h"
#include "cache/tagged.h"

void front_free_slow(void *ptr, owner entry);
size_t front_block_usable_size(const void *ptr);

ALWAYS_INLINE void *front_alloc(size_t size)
{
    if (LIKELY(size <= MAX_OBJECT_SIZE))
        return object_alloc(object_class_for(size));
    return tagged_alloc(size);
}

ALWAYS_INLINE void front_free(void *ptr)
{
    owner entry = owner_at(ptr);
    if (UNLIKELY(!object_try_free(ptr, entry)))
        front_free_slow(ptr, entry);
}

ALWAYS_INLINE size_t front_usable_size(const void *ptr)
{
    owner entry = owner_at(ptr);
    if (UNLIKELY(owner_object_class(entry) == 0))
        return front_block_usable_size(ptr);
    return object_verify(ptr, entry, CALL_SIZE_QUERY) ? object_size(owner_object_class(entry)) : 0;
}

void *front_alloc_zeroed(size_t size);

/* `alignment` is a power of two. */
void *front_alloc_aligned(size_t alignment, size_t size);

/* `ptr` is not NULL. A size of 0 frees it. */
void *front_realloc(void *ptr, size_t size);

#endif
