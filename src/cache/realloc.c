/* Resizing, and asking for a size. To the profiler, a block that changes its size is freed and
 * allocated again. */
#include "cache/backend.h"
#include "cache/budget.h"
#include "cache/front.h"
#include "cache/sampling.h"
#include "cache/verify.h"

#include <string.h>

size_t front_usable_size(const void *ptr)
{
    map_entry entry = entry_through_window(ptr);
    if (UNLIKELY(!entry_is_slab(entry)))
        return ptr ? sub_or_zero(tag_size(block_verify(ptr, CALL_SIZE_QUERY)), BLOCK_OVERHEAD) : 0;
    return object_verify(ptr, entry, CALL_SIZE_QUERY) ? class_size(entry_class(entry)) : 0;
}

static bool object_still_suits(size_t old_size, size_t size)
{
    return size <= old_size && old_size / 2 <= round_up(size, BLOCK_ALIGNMENT);
}

static void *move(void *ptr, size_t old_size, size_t size)
{
    void *moved = front_alloc(size);
    if (UNLIKELY(!moved))
        return NULL;
    memcpy(moved, ptr, min_size(size, old_size));
    front_free(ptr);
    return moved;
}

/* If there is no memory the contents stay, which is a success if they fit. */
static void *resize_small(void *ptr, size_t old_size, size_t size)
{
    void *moved = object_still_suits(old_size, size) ? NULL : move(ptr, old_size, size);
    return moved || size > old_size ? moved : ptr;
}

/* The old block goes straight back to the bins, where it may give a neighbour room to grow. */
static void *move_long_block(struct block *block, tag head, size_t request, size_t size)
{
    void *moved = tag_state(head) == BLOCK_MAPPED ? backend_remap(block, size) : NULL;
    if (moved)
        return sampling_count_block(moved);
    if ((moved = block_alloc_uncached(request, size))) {
        memcpy(moved, block, tag_size(head) - BLOCK_OVERHEAD);
        backend_release(block, head);
    }
    return moved;
}

static size_t with_room_to_grow(size_t size)
{
    return size + size / REALLOC_SLACK_FRACTION;
}

/* The room is worth a try, but not a failure. */
static void *move_to_grow(struct block *block, tag head, size_t request, bool is_long)
{
    size_t old_size = tag_size(head) - BLOCK_OVERHEAD;
    for (size_t size = max_size(request, with_room_to_grow(old_size));; size = request) {
        void *moved = is_long ? move_long_block(block, head, request, block_size_for(size))
                              : move(block, old_size, size);
        if (moved || size == request)
            return moved;
    }
}

static void *grow_long_block(struct block *block, tag head, size_t request)
{
    size_t size = block_size_for(request), old_size = tag_size(head);
    /* Once in a mapping of its own, a block is never copied again. A little extra saves one that
     * grows by a few bytes at a time a trip to the bins for each. */
    if (tag_state(head) != BLOCK_MAPPED &&
        (may_be_cached(request) || !backend_should_map(request, FOR_ANYTHING)) &&
        ((old_size + MIN_PAGE > size && backend_extend(block, old_size + MIN_PAGE)) ||
         backend_extend(block, size)))
        return sampling_count_block(block);
    void *moved = move_to_grow(block, head, request, true);
    if (!moved)
        sampling_count_block(block);
    return moved;
}

static void *realloc_block(struct block *block, size_t request)
{
    tag head = block_verify(block, CALL_REALLOC);
    if (!head)
        return fail(EINVAL);
    if (request == 0) {
        free_slow(block);
        return NULL;
    }
    if (request > MAX_REQUEST)
        return fail(ENOMEM);
    size_t old_size = tag_size(head) - BLOCK_OVERHEAD;
    /* A sample must move just when the object that it stands for would, or estimates are biased. */
    if (old_size <= MAX_OBJECT_SIZE && request < MIN_UNCACHED_COPY)
        return resize_small(block, old_size, request);
    if (request <= old_size && old_size - request <= old_size / REALLOC_SLACK_FRACTION)
        return block;
    bool is_long =
        request >= MIN_UNCACHED_COPY || tag_state(head) == BLOCK_MAPPED ||
        max_size(request, with_room_to_grow(old_size)) >= load_relaxed(&settings.map_threshold);
    if (!is_long && request > old_size)
        return move_to_grow(block, head, request, false);
    head = sampling_forget(block, head);
    if (request > old_size)
        return grow_long_block(block, head, request);
    bool has_class = !is_long && request > MAX_OBJECT_SIZE;
    backend_shrink(block,
                   block_size_for(has_class ? class_size(block_class_for(request)) : request));
    return sampling_count_block(block);
}

static void *realloc_object(void *ptr, map_entry entry, size_t size)
{
    if (!object_verify(ptr, entry, CALL_REALLOC))
        return fail(EINVAL);
    if (size != 0)
        return resize_small(ptr, class_size(entry_class(entry)), size);
    free_slow(ptr);
    return NULL;
}

/* A first try may fail on the way to a success, which must leave errno alone. */
static NOINLINE void *realloc_slow(void *ptr, size_t size)
{
    int error = errno;
    bell_check();
    map_entry entry = entry_at(ptr);
    void *resized =
        entry_is_slab(entry) ? realloc_object(ptr, entry, size) : realloc_block(ptr, size);
    if (resized)
        errno = error;
    return resized;
}

/* From one small object to another, with nothing amiss. */
void *front_realloc(void *ptr, size_t size)
{
    struct thread_cache *cache = this_cache;
    size_t place = window_offset(ptr);
    if (UNLIKELY(!is_below(place, &bell.window_size)))
        return realloc_slow(ptr, size);
    map_entry entry = window_entry(place);
    size_t offset = entry_list_offset(entry), old_size = class_size(entry_class(entry));
    if (UNLIKELY(!place_is_object(list_at(cache, offset)->test, entry_place(entry, ptr)) ||
                 seems_free(ptr) || size - 1 >= MAX_OBJECT_SIZE))
        return realloc_slow(ptr, size);
    if (object_still_suits(old_size, size))
        return ptr;
    char *moved = object_try_alloc(size);
    if (UNLIKELY(!moved))
        return realloc_slow(ptr, size);
    for (size_t at = 0; at < min_size(size, old_size); at += BLOCK_ALIGNMENT) {
        memcpy(moved + at, (char *)ptr + at, BLOCK_ALIGNMENT);
        FORGET(at); /* a call to copy it all would cost more */
    }
    object_free(cache, offset, ptr);
    return moved;
}
