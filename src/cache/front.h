/* The main heap as the program sees it. Every size up to 8 MiB takes one path:
 *
 *     the thread's list -> this CPU's central list -> a slab, or the bins
 *
 * This header has the first step for small objects. It uses no lock and no atomic
 * read-modify-write. The rest is in alloc_object.c, alloc_block.c, free.c and realloc.c. A function
 * that finds no memory returns NULL and sets errno. */
#ifndef FITALLOC_CACHE_FRONT_H
#define FITALLOC_CACHE_FRONT_H

#include "block/misuse.h"
#include "cache/bell.h"
#include "cache/threads.h"

#include <errno.h>

static inline void *fail(int error)
{
    errno = error;
    return NULL;
}

/* ---- Taking ---- */

/* Returns NULL, with nothing changed, if the list is empty or its newest object is damaged. Here
 * and in free, each use of the list finds it afresh, which costs no instruction. */
ALWAYS_INLINE void *object_try_pop(struct thread_cache *cache, size_t offset)
{
    slot *top = load_relaxed(&list_at(cache, offset)->top);
    FORGET(offset);
    void *object = load_relaxed(--top);
    FORGET(object);
    if (UNLIKELY(!object_is_intact(object)))
        return NULL;
    object_mark_used(object);
    store_relaxed(&list_at(cache, offset)->top, top);
    return object;
}

ALWAYS_INLINE void *object_try_alloc(size_t size)
{
    if (size > MAX_OBJECT_SIZE) /* the compiler cannot know the bell's limit */
        __builtin_unreachable();
    struct thread_cache *cache = allocating_cache;
    return object_try_pop(cache, cache->list_offsets[size]);
}

void *object_alloc_missed(size_t size);

/* The general way. The class's objects must all have the alignment. */
void *object_alloc_in_class(unsigned size_class, size_t alignment);

/* For a request that is not below the bell's limit for objects. */
void *block_alloc(size_t size);

ALWAYS_INLINE void *front_alloc(size_t size)
{
    if (UNLIKELY(!is_below(size, &bell.object_limit)))
        return block_alloc(size);
    void *object = object_try_alloc(size);
    return LIKELY(object) ? object : object_alloc_missed(size);
}

void *front_alloc_zeroed(size_t size);

/* `alignment` is a power of two. */
void *front_alloc_aligned(size_t alignment, size_t size);

/* ---- Freeing ---- */

/* The ways out of the inline path, which between them take any pointer, NULL included. */
void free_beyond_window(void *ptr);
void free_block(void *ptr, struct thread_cache *cache, map_entry entry);
void free_slow(void *ptr);

void free_tick(struct thread_cache *cache);

/* The end of each free. */
ALWAYS_INLINE void count_free(struct thread_cache *cache)
{
    if (UNLIKELY(--cache->frees_until_tick < 0))
        free_tick(cache);
}

/* For the start of an object of the list's class. */
ALWAYS_INLINE void object_free(struct thread_cache *cache, size_t offset, void *ptr)
{
    FORGET(offset);
    slot *top = load_relaxed(&list_at(cache, offset)->top);
    FORGET(offset);
    if (UNLIKELY(seems_free(ptr) || top == list_at(cache, offset)->end)) {
        free_slow(ptr);
        return;
    }
    object_mark_free(ptr);
    FORGET(offset);
    list_add(list_at(cache, offset), top, ptr);
    count_free(cache);
}

ALWAYS_INLINE void free_by_entry(struct thread_cache *cache, void *ptr, map_entry entry)
{
    int32_t place = entry_place(entry, ptr);
    FORGET(place);
    if (LIKELY(place_is_object(list_at(cache, entry_list_offset(entry))->test, place)))
        object_free(cache, entry_list_offset(entry), ptr);
    else
        free_block(ptr, cache, entry);
}

/* The entry's address does not wait for the thread's cache to be found, which saves a quarter of
 * the time. */
ALWAYS_INLINE void front_free(void *ptr)
{
    struct thread_cache *cache = this_cache;
    size_t offset = window_offset(ptr);
    if (LIKELY(is_below(offset, &bell.window_size)))
        free_by_entry(cache, ptr, window_entry(offset));
    else
        free_beyond_window(ptr);
}

void free_verified_block(struct block *block);

/* ---- Both ---- */

/* `ptr` is not NULL. A size of 0 frees it. */
void *front_realloc(void *ptr, size_t size) __attribute__((nonnull));

size_t front_usable_size(const void *ptr);

#endif
