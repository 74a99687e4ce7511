/* Taking a tagged block, and choosing between that and an object for a zeroed or aligned request.
 */
#include "cache/backend.h"
#include "cache/budget.h"
#include "cache/cached_block.h"
#include "cache/central_blocks.h"
#include "cache/fall.h"
#include "cache/front.h"
#include "cache/lists.h"
#include "cache/reclaim.h"
#include "cache/sampling.h"

#include <string.h>

static struct block *take_listed(struct thread_cache *cache, unsigned size_class, size_t alignment)
{
    for (unsigned i = size_class; i <= size_class + CLASS_REACH; i++) {
        slot *top = load_relaxed(&cache->lists[i].top);
        for (slot *at = top; at != load_relaxed(&cache->lists[i].base);) {
            struct block *block = load_relaxed(--at);
            if (is_aligned(block, alignment)) {
                store_relaxed(at, load_relaxed(top - 1));
                store_relaxed(top - 1, block);
                return block_uncache(load_relaxed(cache_pop_blocks(cache, i, 1)));
            }
        }
    }
    return NULL;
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
            fall_note_taken(cache, count * class_size(i));
            cache_keep_blocks(cache, i, batch, count - 1);
            return block_uncache(load_relaxed(&batch[count - 1]));
        }
        if ((shard = shard_after(shard)) == nearby)
            return NULL;
    }
}

/* The central lists cannot be searched for an aligned block, so one batch is brought here. */
static struct block *take_cached(struct thread_cache *cache, unsigned size_class, size_t alignment)
{
    struct block *block = take_listed(cache, size_class, alignment);
    if (!block && (block = take_from_central(cache, size_class)) && !is_aligned(block, alignment)) {
        struct block *unsuited = block;
        block = take_listed(cache, size_class, alignment);
        free_verified_block(unsuited);
    }
    return block;
}

/* Small blocks of a class that keeps missing come in runs of neighbours. That saves trips to the
 * bins, and keeps one thread's blocks together, so that they leave large holes when they are freed.
 */
static void plan_run(struct thread_cache *cache, unsigned size_class, struct request *request)
{
    uint8_t *misses = &cache->misses[size_class];
    *misses = (uint8_t)min_size(*misses + 1U, UINT8_MAX);
    request->unit = request->size = class_block_size(size_class);
    if (class_size(size_class) <= MAX_SPARE_BLOCK && request->alignment <= BLOCK_ALIGNMENT)
        request->extra_units =
            min_size(*misses / MISSES_PER_SPARE, cache_room_for_blocks(cache, size_class));
    if (request->size <= MAX_SELF_WRITTEN)
        request->paging.purpose = FOR_SELF_WRITTEN;
}

/* The first block is for the program. The spares are listed so that they are taken in order. */
static void enrol_run(struct thread_cache *cache, unsigned size_class, struct block *run,
                      size_t count)
{
    slot spares[MAX_BLOCK_BATCH];
    block_enrol(run, size_class);
    for (size_t i = 0; i < count; i++) {
        struct block *spare = block_after(run, (count - i) * class_block_size(size_class));
        block_enrol(spare, size_class);
        block_mark_cached(spare);
        store_relaxed(&spares[i], spare);
    }
    if (count != 0)
        cache_keep_blocks(cache, size_class, spares, count);
}

/* The program asked for `asked` bytes of it. */
static struct block *take_from_heap(size_t asked, struct request *request)
{
    size_t alignment = request->alignment > MIN_PAGE ? request->alignment : 0;
    bool should_map =
        !request->extra_units && backend_should_map(asked + alignment, request->paging.purpose);
    /* After a fall in random order, a few hundred listed objects can split every large hole. */
    if (fall_is_under_way() && cache_if_any())
        cache_flush(this_cache);
    for (int tries = 0; tries == 0 || (tries == 1 && reclaim_for(request->size)); tries++) {
        struct block *block = should_map ? backend_map(request) : NULL;
        if (block || (block = backend_take(request, request->size))) {
            fall_note_taken(cache_if_any(), (1 + request->extra_units) * request->size);
            return block;
        }
    }
    return fail(ENOMEM);
}

/* With `paging` the block is for calloc, which needs to know what is zero already. */
static NOINLINE void *take_block(size_t size, size_t alignment, struct paging *paging)
{
    sampling_catch_up();
    if (size > MAX_REQUEST || alignment > MAX_REQUEST)
        return fail(ENOMEM);
    unsigned size_class = cached_class_for(size);
    struct thread_cache *cache = size_class != 0 ? cache_get() : NULL;
    struct block *block = cache ? take_cached(cache, size_class, alignment) : NULL;
    if (block)
        return sampling_count_block(block);

    struct request request =
        backend_request(block_size_for(size), alignment, paging ? FOR_CALLOC : FOR_ANYTHING);
    if (cache)
        plan_run(cache, size_class, &request);
    block = take_from_heap(size, &request);
    if (block && cache)
        enrol_run(cache, size_class, block, request.extra_units);
    if (paging)
        *paging = request.paging;
    return sampling_count_block(block);
}

/* For a request within the bell's range. Returns NULL, with nothing changed, unless the newest
 * block of the nearest class that has any will do. */
ALWAYS_INLINE void *try_pop(size_t size, size_t alignment)
{
    struct thread_cache *cache = allocating_cache;
    unsigned size_class = block_class_for(size);
    uint64_t in_reach = class_bits_from(&cache->stocked, size_class) % (2U << CLASS_REACH);
    if (UNLIKELY(in_reach == 0))
        return NULL;
    size_class += lowest_bit(in_reach);
    struct block *block = load_relaxed(load_relaxed(&cache->lists[size_class].top) - 1);
    if (UNLIKELY((alignment > BLOCK_ALIGNMENT && !is_aligned(block, alignment)) ||
                 !cached_block_is_intact(block)))
        return NULL;
    cache_pop_blocks(cache, size_class, 1);
    block_mark_used(block);
    return block;
}

static bool is_in_range(size_t size)
{
    return LIKELY(is_below(size - MIN_BLOCK_REQUEST, &bell.block_range));
}

/* The request is very large, or else the bell has rung. */
static NOINLINE void *take_out_of_range(size_t size)
{
    bell_check();
    return size <= MAX_OBJECT_SIZE ? object_alloc_missed(size)
                                   : take_block(size, BLOCK_ALIGNMENT, NULL);
}

void *block_alloc(size_t size)
{
    if (!is_in_range(size))
        return take_out_of_range(size);
    void *block = try_pop(size, BLOCK_ALIGNMENT);
    return LIKELY(block) ? block : take_block(size, BLOCK_ALIGNMENT, NULL);
}

/* ---- Zeroed and aligned ---- */

static NOINLINE void *take_zeroed_block(size_t size)
{
    struct paging paging = {0};
    bell_poll();
    char *start = take_block(size, BLOCK_ALIGNMENT, &paging);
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

static NOINLINE void *take_aligned(size_t alignment, size_t size)
{
    bell_poll();
    if (alignment <= MIN_PAGE && size <= MAX_OBJECT_PAGES * MIN_PAGE && may_be_cached(size)) {
        size = max_size(size, MIN_BLOCK_REQUEST);
        /* Where tags would push the next aligned block into a further page, there are none. */
        size_t pages = round_up(size, MIN_PAGE) / MIN_PAGE;
        if (alignment >= MIN_TAGLESS_ALIGNMENT &&
            class_block_size(block_class_for(size)) > pages * MIN_PAGE)
            return object_alloc_in_class((unsigned)(FIRST_PAGE_CLASS - 1 + pages), alignment);
    }
    return take_block(size, alignment, NULL);
}

void *front_alloc_aligned(size_t alignment, size_t size)
{
    if (alignment <= BLOCK_ALIGNMENT)
        return front_alloc(size);
    if (is_below(size, &bell.object_limit) && alignment <= MAX_OBJECT_SIZE) {
        void *object = object_try_alloc(size = round_up(max_size(size, 1), alignment));
        return LIKELY(object) ? object : object_alloc_in_class(object_class_for(size), alignment);
    }
    void *block =
        alignment < MIN_TAGLESS_ALIGNMENT && is_in_range(size) ? try_pop(size, alignment) : NULL;
    return block ? block : take_aligned(alignment, size);
}
