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
    return ptr ? verify(ptr, entry_through_window(ptr), CALL_SIZE_QUERY) : 0;
}

static bool is_over_half(size_t size, size_t old_size)
{
    return size <= old_size && old_size / 2 < round_up(size, BLOCK_ALIGNMENT);
}

/* Whether the contents may stay as they are. */
static bool still_suits(size_t size, size_t old_size)
{
    return size < MIN_UNCACHED_COPY ? is_over_half(size, old_size)
                                    : old_size - size <= old_size / REALLOC_SLACK_FRACTION;
}

/* Rounding up saves a block that grows by a few bytes at a time a trip to the bins for each. A
 * mapped one may move, but is never copied. Returns the block, or NULL. */
static struct block *resize_without_copying(struct block *block, size_t old_size, size_t size)
{
    unsigned size_class = cached_class_for(size);
    size_t needed = size_class != 0
                        ? class_block_size(size_class)
                        : block_size_for(round_up(size, size < MIN_UNCACHED_COPY ? 1 : MIN_PAGE));
    if (size < old_size)
        backend_shrink(block, needed);
    else if (block_is_mapped(block))
        return backend_remap(block, needed);
    else if (needed <= block_size(block) ||
             (size_class == 0 && backend_should_map(size, FOR_ANYTHING)) ||
             !backend_extend(block, needed))
        return NULL;
    block_enrol(block, size_class);
    return block;
}

/* A long block that has moved goes straight back to the bins, where it may give a neighbour room to
 * grow. */
static void *move(void *ptr, size_t old_size, size_t size, bool is_long)
{
    void *moved = front_alloc(size);
    if (UNLIKELY(!moved))
        return NULL;
    memcpy(moved, ptr, min_size(size, old_size));
    if (is_long)
        backend_release(ptr);
    else
        front_free(ptr);
    return moved;
}

/* A block that has to move gets room to grow, but not so much that the program's own threshold
 * would give it a mapping. */
static size_t with_room(size_t size, size_t old_size)
{
    size_t roomy = old_size + old_size / REALLOC_SLACK_FRACTION;
    size_t threshold = load_relaxed(&settings.map_threshold);
    roomy = size < threshold ? min_size(roomy, threshold - 1) : roomy;
    return size > old_size ? max_size(size, roomy) : size;
}

/* A short copy costs less than a trip to the bins. A block that shrinks is copied if the thread
 * keeps going to the bins for its class, as cutting it down would leave a hole that is just too
 * small for the next such request. But a long copy must not make untouched pages resident, so the
 * middle of the contents must hold data. */
static bool is_better_copied(const char *block, size_t old_size, size_t size)
{
    static const char zeros[CACHE_LINE];
    unsigned size_class = block_class(block);
    if (size > old_size)
        return size < MIN_UNCACHED_COPY;
    return this_cache->misses[size_class] >= MISSES_PER_SPARE && size <= old_size / 2 &&
           (size < MIN_UNCACHED_COPY || memcmp(block + size / 2, zeros, sizeof zeros) != 0);
}

static void *resize(void *ptr, size_t old_size, size_t size)
{
    bool is_block = old_size > MAX_OBJECT_SIZE && !entry_is_slab(entry_through_window(ptr));
    bool is_long = is_block && !is_better_copied(ptr, old_size, size);
    size_t roomy = is_block ? with_room(size, old_size) : size;
    void *resized = NULL;
    if (is_long) {
        sampling_forget(ptr);
        if (block_is_mapped(ptr) && roomy != size)
            resized = resize_without_copying(ptr, old_size, roomy);
        if (resized || (resized = resize_without_copying(ptr, old_size, size)))
            return sampling_count_block(resized);
    }
    if ((resized = move(ptr, old_size, roomy, is_long)) ||
        (roomy != size && (resized = move(ptr, old_size, size, is_long))))
        return resized;
    if (is_long)
        sampling_count_block(ptr);
    return size > old_size ? NULL : ptr;
}

static NOINLINE void *realloc_slow(void *ptr, map_entry entry, size_t size)
{
    size_t old_size = verify(ptr, entry, CALL_REALLOC);
    if (UNLIKELY(old_size == 0 || size > MAX_REQUEST))
        return fail(old_size == 0 ? EINVAL : ENOMEM);
    if (UNLIKELY(size == 0)) {
        front_free(ptr);
        return NULL;
    }
    if (still_suits(size, old_size))
        return ptr;
    int error = errno; /* a first try may fail on the way to a success */
    void *resized = resize(ptr, old_size, size);
    errno = resized ? error : ENOMEM;
    return resized;
}

static NOINLINE void *realloc_beyond_window(void *ptr, size_t size)
{
    bell_check();
    return realloc_slow(ptr, entry_at(ptr), size);
}

/* From one small object to another, with nothing amiss. */
void *front_realloc(void *ptr, size_t size)
{
    struct thread_cache *cache = this_cache;
    size_t place = window_offset(ptr);
    if (UNLIKELY(!is_below(place, &bell.window_size)))
        return realloc_beyond_window(ptr, size);
    map_entry entry = window_entry(place);
    size_t offset = entry_list_offset(entry), old_size = class_size(entry_class(entry));
    if (UNLIKELY(!place_is_object(list_at(cache, offset)->test, entry_place(entry, ptr)) ||
                 seems_free(ptr) || size - 1 >= MAX_OBJECT_SIZE))
        return realloc_slow(ptr, entry, size);
    if (is_over_half(size, old_size))
        return ptr;
    char *moved = object_try_alloc(size);
    if (UNLIKELY(!moved))
        return realloc_slow(ptr, entry, size);
    for (size_t at = 0; at < min_size(size, old_size); at += BLOCK_ALIGNMENT) {
        memcpy(moved + at, (char *)ptr + at, BLOCK_ALIGNMENT);
        FORGET(at); /* a call to copy it all would cost more */
    }
    object_free(cache, offset, ptr);
    return moved;
}
