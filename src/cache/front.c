#include "cache/front.h"

#include "cache/backend.h"
#include "cache/decay.h"
#include "cache/sampling.h"

#include <string.h>

void front_free_beyond_window(void *ptr)
{
    if (!ptr)
        return;
    struct thread_cache *cache = this_cache;
    if (UNLIKELY(cache->window.size != load_relaxed(&window_size)) && cache != &no_cache)
        cache->window = window_now();
    front_free_entered(cache, ptr, entry_in_leaf(ptr));
}

void front_free_missed(void *ptr, struct thread_cache *cache)
{
    if (LIKELY(cache->frees_until_tick < 0)) {
        cache_tick(cache);
        sampling_catch_up();
        cache->frees_until_tick++; /* this free has been counted */
        front_free(ptr);
        return;
    }
    map_entry entry = entry_through(cache->window, ptr);
    if (LIKELY(entry_is_slab(entry)))
        object_free_slow(ptr, entry);
    else /* its slab has just been dissolved */
        block_free(ptr, cache);
}

void *front_alloc_aligned(size_t alignment, size_t size)
{
    if (size > MAX_OBJECT_SIZE || alignment > MAX_OBJECT_SIZE)
        return alignment <= BLOCK_ALIGNMENT
                   ? block_alloc(size)
                   : sampling_count_block(block_alloc_aligned(size, alignment));
    return object_alloc(round_up(max_size(size, 1), alignment), true);
}

void *front_alloc_zeroed(size_t size)
{
    if (size > MAX_OBJECT_SIZE)
        return block_alloc_zeroed(size);
    void *object = object_alloc(size, false);
    return object ? memset(object, 0, class_size(object_class_for(size))) : NULL;
}

/* For a realloc that can do without. */
static void *try_alloc(size_t size)
{
    int error = errno;
    void *ptr = front_alloc(size);
    errno = error;
    return ptr;
}

static bool object_still_suits(size_t old_size, size_t size)
{
    return size <= old_size && old_size / 2 <= round_up(size, BLOCK_ALIGNMENT);
}

static void *realloc_object(void *object, map_entry entry, size_t size)
{
    if (!object_verify(object, entry, CALL_REALLOC))
        return fail(EINVAL);
    if (UNLIKELY(size == 0)) {
        object_free_slow(object, entry);
        return NULL;
    }
    size_t old_size = class_size(entry_class(entry));
    if (object_still_suits(old_size, size))
        return object;
    void *moved = size <= old_size ? try_alloc(size) : front_alloc(size);
    if (UNLIKELY(!moved))
        return size <= old_size ? object : NULL;
    memcpy(moved, object, min_size(size, old_size));
    front_free_entered(this_cache, object, entry);
    return moved;
}

/* Returns a block with the contents of `block`, which is then gone; or NULL. */
static void *move_block(struct block *block, tag head, size_t request, size_t size)
{
    void *moved = tag_state(head) == BLOCK_MAPPED ? backend_remap(block, size) : NULL;
    if (moved)
        return sampling_count_block(moved);
    size_t payload = size - BLOCK_OVERHEAD;
    bool is_long =
        tag_size(head) >= MIN_UNCACHED_COPY || payload >= load_relaxed(&settings.map_threshold);
    moved = is_long ? block_alloc_uncached(request, payload) : front_alloc(payload);
    if (!moved)
        return NULL;
    memcpy(moved, block, tag_size(head) - BLOCK_OVERHEAD);
    if (is_long)
        backend_release(block, head);
    else
        block_free_verified(block, head);
    return moved;
}

/* A little extra saves a block that grows by a few bytes at a time a trip to the bins for each. */
static bool extend_block(struct block *block, size_t old_size, size_t size)
{
    size_t extra = min_size(old_size / REALLOC_SLACK_FRACTION / 2, MIN_PAGE);
    size_t roomy = old_size + round_up(extra, BLOCK_ALIGNMENT);
    return (roomy > size && backend_extend(block, roomy)) || backend_extend(block, size);
}

/* A sample must move just when the object that it stands for would, or estimates would be biased.
 */
static void *realloc_sampled_object(struct block *block, tag head, size_t old_size, size_t size)
{
    if (object_still_suits(old_size, size))
        return block;
    size_t usable = tag_size(head) - BLOCK_OVERHEAD;
    void *moved = size <= usable ? try_alloc(size) : front_alloc(size);
    if (!moved)
        return size <= usable ? block : NULL;
    memcpy(moved, block, min_size(size, usable));
    block_free_verified(block, head);
    return moved;
}

/* To the profiler, a block that changes its size is freed and allocated again. */
static NOINLINE void *realloc_block(struct block *block, size_t request)
{
    tag head = block_verify(block, CALL_REALLOC);
    if (!head)
        return fail(EINVAL);
    if (request == 0) {
        block_free_verified(block, head);
        return NULL;
    }
    if (request > MAX_REQUEST)
        return fail(ENOMEM);
    size_t size = block_size_for(request), old_size = tag_size(head);
    if (UNLIKELY(tag_state(head) == BLOCK_SAMPLED) && old_size < 2 * MAX_OBJECT_SIZE) {
        size_t sampled_size = load_acquire(&sampler)->size_of(block);
        if (sampled_size <= MAX_OBJECT_SIZE)
            return realloc_sampled_object(block, head, sampled_size, request);
    }
    if (size <= old_size && old_size - size <= old_size / REALLOC_SLACK_FRACTION)
        return block;
    head = sampling_forget(block, head);
    if (size <= old_size) {
        backend_shrink(block, size);
        return sampling_count_block(block);
    }
    /* Once in a mapping of its own, a block is never copied again. */
    if (tag_state(head) != BLOCK_MAPPED && !backend_should_map(request, FOR_ANYTHING) &&
        extend_block(block, old_size, size))
        return sampling_count_block(block);
    size_t roomy = round_up(old_size + old_size / REALLOC_SLACK_FRACTION, BLOCK_ALIGNMENT);
    int error = errno;
    void *moved = roomy > size ? move_block(block, head, request, roomy) : NULL;
    errno = error;
    if (!moved && !(moved = move_block(block, head, request, size)))
        sampling_count_block(block);
    return moved;
}

void *front_realloc(void *ptr, size_t size)
{
    map_entry entry = entry_at(ptr);
    return entry_is_slab(entry) ? realloc_object(ptr, entry, size) : realloc_block(ptr, size);
}
