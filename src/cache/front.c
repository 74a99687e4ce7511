#include "cache/front.h"

#include "cache/budget.h"
#include "cache/supply.h"
#include "heap/damage.h"
#include "heap/free.h"
#include "heap/mapped.h"
#include "heap/resize.h"
#include "heap/verify.h"

#include <errno.h>
#include <string.h>

/* A block that must move to grow gets at least this fraction more, so that growing in small steps
 * copies a linear amount. A surplus no larger than that is not worth splitting off. */
#define SLACK_FRACTION 4

#define ALIGNED_RECENT_BYTES MIB

static void *fail(int error)
{
    errno = error;
    return NULL;
}

static NOINLINE void *alloc_from_heap(size_t size, size_t alignment, struct span *zero)
{
    struct cache *cache = is_recent_size(size) ? cache_get() : NULL;
    /* An aligned request often misses among blocks of its size, and more of them would not help. */
    if (cache && (alignment <= BLOCK_ALIGNMENT || cache->recent.capacity < ALIGNED_RECENT_BYTES))
        cache_note_recent_miss(cache, size);
    struct request request = {.size = size, .alignment = alignment};
    struct block *block = supply_block(&request, size);
    if (zero)
        *zero = request.zero;
    return block ? block : fail(ENOMEM);
}

ALWAYS_INLINE void *alloc_block(size_t request, size_t alignment, struct span *zero)
{
    if (UNLIKELY(request > MAX_REQUEST))
        return fail(ENOMEM);
    size_t size = block_size_for(request);
    struct block *block =
        is_recent_size(size) ? recent_take(&this_cache->recent, size, alignment) : NULL;
    return block ? block : alloc_from_heap(size, alignment, zero);
}

void *front_alloc_block(size_t size)
{
    return alloc_block(size, BLOCK_ALIGNMENT, NULL);
}

void *front_alloc_aligned(size_t alignment, size_t size)
{
    if (alignment > MAX_REQUEST)
        return fail(ENOMEM);
    if (size <= MAX_OBJECT_SIZE && alignment <= MAX_OBJECT_SIZE)
        return object_alloc(object_class_for(round_up(max_size(size, 1), alignment)));
    /* What a smaller block left of its page would seldom be used, nor could the block be cached. */
    if (alignment > MAX_OBJECT_SIZE && alignment <= LEAST_PAGE)
        size = max_size(size, alignment - BLOCK_OVERHEAD);
    return alloc_block(size, alignment, NULL);
}

void *front_alloc_zeroed(size_t size)
{
    if (size <= MAX_OBJECT_SIZE) {
        unsigned object_class = object_class_for(size);
        void *object = object_alloc(object_class);
        return object ? memset(object, 0, object_size(object_class)) : NULL;
    }
    struct span zero = {NULL, NULL};
    char *start = alloc_block(size, BLOCK_ALIGNMENT, &zero);
    if (!start)
        return NULL;
    char *end = start + size;
    if (zero.end <= start || zero.start >= end)
        return memset(start, 0, size);
    if (zero.start > start)
        memset(start, 0, (size_t)(zero.start - start));
    if (zero.end < end)
        memset(zero.end, 0, (size_t)(end - zero.end));
    return start;
}

static NOINLINE tag verify_unusual_block(const void *ptr, enum call call)
{
    tag head = heap_verify_state(&main_heap, ptr, BLOCK_MAPPED);
    if (!head)
        heap_report_pointer(&main_heap, ptr, call);
    return head;
}

/* A block that was an object until its slab was dissolved may still be in a list of free ones. */
static NOINLINE tag verify_small_block(const void *ptr, tag head, enum call call)
{
    if (!seems_free(ptr) ||
        !caches_hold(object_class_for(tag_size(head) - BLOCK_OVERHEAD), (void *)ptr))
        return head;
    misuse_report(FIT_MISUSE_FREED_BLOCK, call, ptr);
    return 0;
}

/* Returns the head of a used or mapped block; or reports the pointer, and returns 0. */
ALWAYS_INLINE tag verify_block(const void *ptr, enum call call)
{
    tag head = heap_verify(&main_heap, ptr);
    if (UNLIKELY(!head))
        return verify_unusual_block(ptr, call);
    return tag_size(head) > MAX_OBJECT_SIZE + BLOCK_OVERHEAD ? head
                                                             : verify_small_block(ptr, head, call);
}

ALWAYS_INLINE void free_block(struct block *block, tag head)
{
    struct cache *cache = this_cache;
    if (UNLIKELY(tag_state(head) == BLOCK_MAPPED))
        mapped_free(&main_heap, block);
    else if (!recent_keep(&cache->recent, block, head))
        heap_free(&main_heap, block, head);
    if (!cache_is_blank(cache) && UNLIKELY(--cache->frees_until_tick < 0))
        cache_tick(cache);
}

static NOINLINE void verify_and_free_block(void *ptr)
{
    tag head = verify_block(ptr, CALL_FREE);
    if (LIKELY(head))
        free_block(ptr, head);
}

void front_free_slowly(void *ptr, owner entry)
{
    if (owner_object_class(entry) != 0)
        object_free_slowly(ptr, entry);
    else if (ptr)
        verify_and_free_block(ptr);
}

size_t front_block_usable_size(const void *ptr)
{
    return ptr ? sub_or_zero(tag_size(verify_block(ptr, CALL_SIZE_QUERY)), BLOCK_OVERHEAD) : 0;
}

static void *realloc_object(void *object, owner entry, size_t size)
{
    if (!object_verify(object, entry, CALL_REALLOC))
        return fail(EINVAL);
    if (UNLIKELY(size == 0)) {
        object_free_slowly(object, entry);
        return NULL;
    }
    size_t old_size = object_size(owner_object_class(entry));
    if (size <= old_size && old_size / 2 <= round_up(size, BLOCK_ALIGNMENT))
        return object;
    void *moved = front_alloc(size);
    if (UNLIKELY(!moved))
        return size <= old_size ? object : NULL;
    memcpy(moved, object, min_size(size, old_size));
    if (!object_try_free(object, entry))
        object_free_slowly(object, entry);
    return moved;
}

/* Returns a block with the contents of `block`, which is then gone; or NULL. */
static void *move_block(struct block *block, tag head, size_t size)
{
    if (tag_state(head) == BLOCK_MAPPED) {
        struct block *moved = mapped_resize(&main_heap, block, size);
        if (moved)
            return moved;
    }
    void *moved = front_alloc(size - BLOCK_OVERHEAD);
    if (moved) {
        memcpy(moved, block, min_size(size, tag_size(head)) - BLOCK_OVERHEAD);
        free_block(block, head);
    }
    return moved;
}

/* A little extra saves a block that grows by a few bytes at a time a trip to the bins for each. */
static bool extend_block(struct block *block, size_t old_size, size_t size)
{
    size_t roomy =
        old_size + round_up(min_size(old_size / SLACK_FRACTION / 2, LEAST_PAGE), BLOCK_ALIGNMENT);
    return (roomy > size && heap_extend_block(&main_heap, block, roomy)) ||
           heap_extend_block(&main_heap, block, size);
}

static NOINLINE void *realloc_block(struct block *block, size_t request)
{
    tag head = verify_block(block, CALL_REALLOC);
    if (!head)
        return fail(EINVAL);
    if (request == 0) {
        free_block(block, head);
        return NULL;
    }
    if (request > MAX_REQUEST)
        return fail(ENOMEM);
    size_t size = block_size_for(request);
    size_t old_size = tag_size(head);
    bool is_mapped = tag_state(head) == BLOCK_MAPPED;

    if (size <= old_size) {
        if (old_size - size <= old_size / SLACK_FRACTION)
            return block;
        struct block *moved = is_mapped ? mapped_resize(&main_heap, block, size) : NULL;
        if (!is_mapped)
            heap_shrink_block(&main_heap, block, size);
        return moved ? moved : block;
    }
    if (!is_mapped && extend_block(block, old_size, size))
        return block;
    size_t roomy = round_up(old_size + old_size / SLACK_FRACTION, BLOCK_ALIGNMENT);
    void *moved = roomy > size ? move_block(block, head, roomy) : NULL;
    return moved ? moved : move_block(block, head, size);
}

void *front_realloc(void *ptr, size_t size)
{
    owner entry = owner_at(ptr);
    return owner_object_class(entry) ? realloc_object(ptr, entry, size) : realloc_block(ptr, size);
}
