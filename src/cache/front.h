/* The main heap as the program sees it. Every size up to 8 MiB takes one path:
 *
 *     the thread's list -> this CPU's central list -> a slab, or the bins
 *
 * The inline paths use no lock and no atomic read-modify-write. A function that finds no memory
 * returns NULL and sets errno. */
#ifndef FITALLOC_CACHE_FRONT_H
#define FITALLOC_CACHE_FRONT_H

#include "cache/blocks.h"
#include "cache/objects.h"

ALWAYS_INLINE void *front_alloc(size_t size)
{
    if (LIKELY(size <= MAX_OBJECT_SIZE))
        return object_alloc(size, false);
    return block_alloc(size);
}

/* For any pointer, NULL included. */
void front_free_beyond_window(void *ptr);

/* This looks the entry up again, which saves the inline path keeping it. */
void front_free_missed(void *ptr, struct thread_cache *cache);

ALWAYS_INLINE void front_free_entered(struct thread_cache *cache, void *ptr, map_entry entry)
{
    struct list *list = list_at(cache, entry_list_offset(entry));
    if (UNLIKELY(!offset_is_object(list->test, entry_offset(entry, ptr))))
        block_free(ptr, cache);
    else if (UNLIKELY(!object_try_free(cache, list, ptr)))
        front_free_missed(ptr, cache);
}

ALWAYS_INLINE void front_free(void *ptr)
{
    struct thread_cache *cache = this_cache;
    size_t offset = (uintptr_t)ptr - cache->window.start;
    if (LIKELY(offset < cache->window.size))
        front_free_entered(cache, ptr, load_acquire(&cache->window.entries[offset / GRANULE]));
    else
        front_free_beyond_window(ptr);
}

ALWAYS_INLINE size_t front_usable_size(const void *ptr)
{
    map_entry entry = entry_at(ptr);
    if (UNLIKELY(!entry_is_slab(entry)))
        return ptr ? sub_or_zero(tag_size(block_verify(ptr, CALL_SIZE_QUERY)), BLOCK_OVERHEAD) : 0;
    return object_verify(ptr, entry, CALL_SIZE_QUERY) ? class_size(entry_class(entry)) : 0;
}

void *front_alloc_zeroed(size_t size);

/* `alignment` is a power of two. */
void *front_alloc_aligned(size_t alignment, size_t size);

/* `ptr` is not NULL. A size of 0 frees it. */
void *front_realloc(void *ptr, size_t size);

#endif
