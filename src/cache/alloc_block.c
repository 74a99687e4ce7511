/* Taking a tagged block, and choosing between that and an object for a zeroed or aligned request.
 */
#include "cache/backend.h"
#include "cache/budget.h"
#include "cache/cached_block.h"
#include "cache/central_blocks.h"
#include "cache/front.h"
#include "cache/lists.h"
#include "cache/reclaim.h"
#include "cache/sampling.h"

#include <string.h>

/* The lowest class within reach whose list has blocks, or 0. */
ALWAYS_INLINE unsigned class_within_reach(struct thread_cache *cache, unsigned size_class)
{
#pragma GCC unroll 8
    for (unsigned i = 0; i <= CLASS_REACH; i++) {
        if (!list_is_empty(&cache->lists[size_class] + i))
            return size_class + i;
    }
    return 0;
}

static struct block *pop_block(struct thread_cache *cache, unsigned size_class)
{
    cache->block_room += (ptrdiff_t)class_bytes(size_class);
    return block_uncache(load_relaxed(list_detach(&cache->lists[size_class], 1)));
}

/* Takes a batch from this CPU's central lists, or else another's. Returns one block of it. */
static struct block *take_from_central(struct thread_cache *cache, unsigned size_class)
{
    slot batch[MAX_BLOCK_BATCH];
    size_t wanted = 1 + cache_room_for_blocks(cache, size_class);
    unsigned last = (unsigned)min_size(size_class + CLASS_REACH, CACHE_CLASS_LIMIT - 1);
    for (struct shard *nearby = shard_nearby(), *shard = nearby;;) {
        for (unsigned i = size_class; i <= last; i++) {
            size_t count = central_take_blocks(shard, i, batch, wanted);
            if (count == 0)
                continue;
            budget_note_taken(cache, count * class_size(i));
            if (cache)
                cache_keep_blocks(cache, i, batch, count - 1);
            return block_uncache(load_relaxed(&batch[count - 1]));
        }
        if ((shard = shard_after(shard)) == nearby)
            return NULL;
    }
}

/* A class that keeps missing gets several neighbouring blocks at once. That saves trips to the
 * bins, and keeps one thread's blocks together, so that they leave large holes when they are freed.
 */
static struct block *take_run(struct thread_cache *cache, unsigned size_class)
{
    uint8_t *misses = &cache->misses[size_class];
    if (*misses < UINT8_MAX)
        ++*misses;
    struct request request = backend_request(class_bytes(size_class), BLOCK_ALIGNMENT, FOR_RUN);
    request.extra_units =
        min_size(*misses / MISSES_PER_SPARE, cache_room_for_blocks(cache, size_class));
    struct block *run = request.extra_units != 0 ? backend_take(&request, 0) : NULL;
    if (run) {
        slot spares[MAX_BLOCK_BATCH];
        budget_note_taken(cache, (1 + request.extra_units) * request.size);
        cache_keep_blocks(cache, size_class, spares, backend_list_spares(run, &request, spares));
    }
    return run;
}

/* The program asked for `asked` bytes, which may have been rounded up to `payload`. With `paging`
 * the block is for calloc, which needs to know what is zero already. */
static struct block *take_from_heap(size_t asked, size_t payload, size_t alignment,
                                    struct paging *paging)
{
    if (payload > MAX_REQUEST || alignment > MAX_REQUEST)
        return fail(ENOMEM);
    struct request request =
        backend_request(block_size_for(payload), alignment, paging ? FOR_CALLOC : FOR_ANYTHING);
    bool should_map =
        backend_should_map(asked + (alignment > MIN_PAGE ? alignment : 0), request.paging.purpose);
    if (heap_is_falling() && cache_if_any()) /* what the lists pin may lie in this block's way */
        cache_flush_objects(this_cache);
    struct block *block = NULL;
    for (int tries = 0; !block; tries++) {
        if (tries == 2 || (tries == 1 && !reclaim_for(request.size)))
            return fail(ENOMEM);
        block = should_map ? backend_map(&request) : NULL;
        block = block ? block : backend_take(&request, 0);
    }
    if (paging)
        *paging = request.paging;
    budget_note_taken(cache_if_any(), request.size);
    return block;
}

static bool may_be_cached(size_t request)
{
    return request <= MAX_CACHED_SIZE && caching_is_on() &&
           request < load_relaxed(&settings.map_threshold);
}

static NOINLINE void *take_block(size_t request, struct paging *paging)
{
    sampling_catch_up();
    if (!may_be_cached(request))
        return sampling_count_block(take_from_heap(request, request, BLOCK_ALIGNMENT, paging));
    struct thread_cache *cache = cache_get();
    unsigned size_class = block_class_for(request);
    unsigned listed = cache ? class_within_reach(cache, size_class) : 0;
    struct block *block = listed ? pop_block(cache, listed) : take_from_central(cache, size_class);
    if (!block && cache && class_size(size_class) < MAX_SELF_WRITTEN)
        block = take_run(cache, size_class);
    if (!block)
        block = take_from_heap(request, class_size(size_class), BLOCK_ALIGNMENT, paging);
    return sampling_count_block(block);
}

void *block_alloc(size_t request)
{
    struct thread_cache *cache = allocating_cache;
    unsigned size_class = LIKELY(request <= MAX_CACHED_SIZE)
                              ? class_within_reach(cache, block_class_for(request))
                              : 0;
    if (UNLIKELY(size_class == 0))
        return take_block(request, NULL);
    struct list *list = &cache->lists[size_class];
    slot *top = load_relaxed(&list->top);
    struct block *block = load_relaxed(top - 1);
    tag head = cached_head(block);
    if (UNLIKELY(!head))
        return take_block(request, NULL);
    store_relaxed(&list->top, top - 1);
    cache->block_room += (ptrdiff_t)(class_size(size_class) + BLOCK_OVERHEAD);
    counter_sub(&cache->surplus, surplus_of(head));
    block_mark_used(block, head);
    return block;
}

void *block_alloc_uncached(size_t asked, size_t payload)
{
    return sampling_count_block(take_from_heap(asked, payload, BLOCK_ALIGNMENT, NULL));
}

/* ---- Zeroed and aligned ---- */

static NOINLINE void *take_zeroed_block(size_t size)
{
    struct paging paging = {0};
    char *start = take_block(size, &paging);
    if (start)
        clear_payload((struct span){start, start + size}, &paging);
    return start;
}

void *front_alloc_zeroed(size_t size)
{
    if (UNLIKELY(size >= MAX_SELF_WRITTEN))
        return take_zeroed_block(size);
    void *ptr = front_alloc(size);
    FORGET(size); /* or it is cleared by a string instruction, which is slow to start */
    return ptr ? memset(ptr, 0, size) : NULL;
}

static struct block *find_aligned(struct thread_cache *cache, unsigned size_class, size_t alignment)
{
    for (unsigned i = size_class; i <= size_class + CLASS_REACH; i++) {
        slot *top = load_relaxed(&cache->lists[i].top);
        for (slot *at = top; at != load_relaxed(&cache->lists[i].base);) {
            struct block *block = load_relaxed(--at);
            if (is_aligned(block, alignment)) {
                store_relaxed(at, load_relaxed(top - 1));
                store_relaxed(top - 1, block);
                return pop_block(cache, i);
            }
        }
    }
    return NULL;
}

/* The central lists cannot be searched, so one batch is brought here to be looked at. */
static struct block *take_aligned_block(size_t request, size_t alignment)
{
    struct thread_cache *cache = may_be_cached(request) ? cache_get() : NULL;
    if (!cache || request <= MAX_OBJECT_SIZE)
        return take_from_heap(request, request, alignment, NULL);
    unsigned size_class = block_class_for(request);
    struct block *block = find_aligned(cache, size_class, alignment);
    if (!block && (block = take_from_central(cache, size_class)) && !is_aligned(block, alignment)) {
        struct block *unsuited = block;
        block = find_aligned(cache, size_class, alignment);
        free_verified_block(unsuited, load_relaxed(block_head(unsuited)));
    }
    return block ? block : take_from_heap(request, class_size(size_class), alignment, NULL);
}

void *front_alloc_aligned(size_t alignment, size_t size)
{
    if (alignment <= BLOCK_ALIGNMENT)
        return front_alloc(size);
    if (size <= MAX_OBJECT_SIZE && alignment <= MAX_OBJECT_SIZE) {
        void *object = object_try_alloc(size = round_up(max_size(size, 1), alignment));
        return LIKELY(object) ? object : object_alloc_aligned(object_class_for(size), alignment);
    }
    if (alignment <= MIN_PAGE && size <= MAX_OBJECT_PAGES * MIN_PAGE && may_be_cached(size)) {
        size = max_size(size, MAX_OBJECT_SIZE + 1);
        /* Where tags would push the next aligned block into a further page, there are none. */
        size_t pages = round_up(size, MIN_PAGE) / MIN_PAGE;
        if (alignment >= MIN_TAGLESS_ALIGNMENT &&
            class_bytes(block_class_for(size)) > pages * MIN_PAGE)
            return object_alloc_aligned((unsigned)(FIRST_PAGE_CLASS - 1 + pages), alignment);
    }
    return sampling_count_block(take_aligned_block(size, alignment));
}
