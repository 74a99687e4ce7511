#include "cache/tagged.h"

#include "base/settings.h"
#include "cache/budget.h"
#include "cache/supply.h"
#include "heap/damage.h"
#include "heap/free.h"
#include "heap/mapped.h"
#include "heap/verify.h"

#include <string.h>

/* An aligned request often misses among blocks of its size, and more than this would not help. */
#define ALIGNED_RECENT_BYTES MIB

static void *alloc_with_spare(struct spare *spare, size_t size)
{
    struct block *block = spare_take(spare, size);
    if (block)
        return block;
    spare_release(spare); /* first, so that it can merge with what follows it */
    struct request request = {.size = size,
                              .alignment = BLOCK_ALIGNMENT,
                              .max_size_wanted = spare->capacity & -BLOCK_ALIGNMENT};
    block = supply_block(&request, size);
    if (!block)
        return fail(ENOMEM);
    spare_keep_rest(spare, block, size);
    return block;
}

static NOINLINE void *alloc_from_heap(size_t size, size_t alignment, struct span *zero)
{
    struct cache *cache = is_recent_size(size) ? cache_get() : NULL;
    if (cache && (alignment <= BLOCK_ALIGNMENT || cache->recent.capacity < ALIGNED_RECENT_BYTES))
        cache_note_recent_miss(cache, size);
    /* A calloc goes to the heap, which knows what is zero; and so does any policy but best fit. */
    bool is_plain = cache && !zero && alignment <= BLOCK_ALIGNMENT &&
                    load_relaxed(&settings.policy) == FIT_BEST_FIT;
    if (is_plain && spare_suits(&cache->spare, size))
        return alloc_with_spare(&cache->spare, size);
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

void *tagged_alloc(size_t request)
{
    return alloc_block(request, BLOCK_ALIGNMENT, NULL);
}

void *tagged_alloc_aligned(size_t request, size_t alignment)
{
    if (alignment > MAX_REQUEST)
        return fail(ENOMEM);
    /* What a smaller block left of its page would seldom be used, nor could the block be cached. */
    if (alignment > MAX_OBJECT_SIZE && alignment <= MIN_PAGE)
        request = max_size(request, alignment - BLOCK_OVERHEAD);
    return alloc_block(request, alignment, NULL);
}

void *tagged_alloc_zeroed(size_t request)
{
    struct span zero = {NULL, NULL};
    char *start = alloc_block(request, BLOCK_ALIGNMENT, &zero);
    if (!start)
        return NULL;
    char *end = start + request;
    if (zero.end <= start || zero.start >= end)
        return memset(start, 0, request);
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

ALWAYS_INLINE tag verify_block(const void *ptr, enum call call)
{
    tag head = heap_verify(&main_heap, ptr);
    if (UNLIKELY(!head))
        return verify_unusual_block(ptr, call);
    return tag_size(head) > MAX_OBJECT_SIZE + BLOCK_OVERHEAD ? head
                                                             : verify_small_block(ptr, head, call);
}

static NOINLINE void free_without_room(struct cache *cache, struct block *block, tag head)
{
    size_t size = tag_size(head);
    if (!is_recent_size(size) || size > cache->recent.capacity) {
        heap_free(&main_heap, block, head);
    } else if (!spare_offer(&cache->spare, block, size)) {
        recent_evict(&cache->recent, sub_or_zero(cache->recent.capacity, size));
        recent_keep(&cache->recent, block, head);
    }
}

ALWAYS_INLINE void free_block(struct block *block, tag head)
{
    struct cache *cache = this_cache;
    if (UNLIKELY(tag_state(head) == BLOCK_MAPPED))
        mapped_free(&main_heap, block);
    else if (LIKELY(recent_has_room(&cache->recent, tag_size(head))))
        recent_keep(&cache->recent, block, head);
    else
        free_without_room(cache, block, head);
    if (!cache_is_blank(cache) && UNLIKELY(--cache->frees_until_tick < 0))
        cache_tick(cache);
}

void tagged_verify_and_free(void *ptr)
{
    tag head = verify_block(ptr, CALL_FREE);
    if (LIKELY(head))
        free_block(ptr, head);
}

tag tagged_verify(const void *ptr, enum call call)
{
    return verify_block(ptr, call);
}

void tagged_free(struct block *block, tag head)
{
    free_block(block, head);
}
