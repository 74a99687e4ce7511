/* Every allocation that the inline path of front.h does not finish. A misuse handler may allocate
 * and free during any call that goes beyond the thread's lists. */
#include "cache/backend.h"
#include "cache/budget.h"
#include "cache/cached_block.h"
#include "cache/central_blocks.h"
#include "cache/central_objects.h"
#include "cache/front.h"
#include "cache/lists.h"
#include "cache/reclaim.h"
#include "cache/sampling.h"
#include "cache/settle.h"

#include <string.h>

/* Marks all but the first of a run of new blocks as cached, and lists them so that they are taken
 * in order. Returns how many those are. */
static size_t list_spares(struct block *run, const struct request *request, slot *spares)
{
    for (size_t i = 0; i < request->extra_units; i++) {
        struct block *block = block_after(run, (request->extra_units - i) * request->size);
        block_mark_cached(block, load_relaxed(block_head(block)));
        store_relaxed(&spares[i], block);
    }
    return request->extra_units;
}

/* ---- Objects ---- */

/* Returns whether the list has objects now. `block` is NULL, or is to become a slab. */
static bool refill_from(struct shard *shard, unsigned size_class, struct list *list,
                        struct block *block)
{
    size_t batch = min_size((list_capacity(list) + 1) / 2,
                            heap_is_falling() ? REFILL_IN_FALL : MAX_OBJECT_BATCH);
    central_take_objects(shard, size_class, list, sub_or_zero(batch, list_length(list)),
                         block ? slab_lay_out(block, size_class, shard->index, true) : NULL);
    budget_note_taken(cache_if_any(), list_length(list) * class_size(size_class));
    return !list_is_empty(list);
}

/* The block of an empty slab of any class, if it suits. */
static struct block *reuse_slab(struct shard *shard, struct slab_shape shape)
{
    struct block *block = central_take_empty_slab(shard, false);
    if (!block || (block_size(block) >= shape.min_size && block_size(block) <= shape.max_size))
        return block;
    merge_slab(block);
    return NULL;
}

/* With `spares_only`, a shard keeps what covers the chance swings of its own threads. An empty slab
 * is best, as it changes shards, and the two CPUs then share nothing. */
static bool refill_from_others(struct shard *nearby, unsigned size_class, struct list *list,
                               bool spares_only)
{
    for (struct shard *other = nearby; (other = shard_after(other)) != nearby;) {
        size_t kept = SLAB_SIZE / class_size(size_class) +
                      load_relaxed(&other->slabs[size_class].objects) / SPARE_FRACTION;
        if (load_relaxed(&other->unused[size_class]) <= spares_only * kept)
            continue;
        struct block *block = reuse_slab(other, slab_shape_of(size_class));
        if (refill_from(block ? nearby : other, size_class, list, block))
            return true;
    }
    return false;
}

/* Slabs grow with their class, so that one that is hardly used takes hardly any memory. A large
 * class takes a run of them, so that they leave one large hole among the blocks that outlive them.
 */
static struct block *new_slab(struct shard *shard, unsigned size_class, struct slab_shape shape)
{
    size_t in_class = load_relaxed(&shard->slabs[size_class].objects) * class_size(size_class);
    size_t size = max_size(round_up(in_class / 2, GRANULE), FIRST_SLAB_SIZE);
    struct request request =
        backend_request(min_size(max_size(size, shape.min_size), shape.max_size), shape.alignment,
                        size_class < FIRST_PAGE_CLASS ? FOR_SLAB : FOR_ANYTHING);
    slot spares[MAX_BLOCK_BATCH];
    if (request.size == SLAB_SIZE) {
        if (central_take_blocks(shard, SPARE_SLAB_CLASS, spares, 1))
            return block_uncache(load_relaxed(spares));
        request.extra_units = min_size(in_class / SLAB_SIZE / MISSES_PER_SPARE, MAX_BLOCK_BATCH);
    }
    struct block *run = backend_take(&request, shape.min_size);
    if (run && request.extra_units != 0)
        central_put_blocks(shard, SPARE_SLAB_CLASS, spares, list_spares(run, &request, spares));
    return run;
}

/* While the heap has slack, a new slab is better than one that two CPUs would share. */
static bool refill(unsigned size_class, struct list *list)
{
    struct shard *shard = shard_nearby();
    if (refill_from(shard, size_class, list, NULL))
        return true;
    struct slab_shape shape = slab_shape_of(size_class);
    struct block *block = reuse_slab(shard, shape);
    if (!block && refill_from_others(shard, size_class, list, backend_has_slack(0)))
        return true;
    block = block ? block : new_slab(shard, size_class, shape);
    return (block && refill_from(shard, size_class, list, block)) ||
           refill_from_others(shard, size_class, list, false);
}

static NOINLINE void *take_object(unsigned size_class)
{
    sampling_catch_up();
    struct thread_cache *cache = cache_get();
    slot only;
    struct list single = {.top = &only, .base = &only, .end = &only + 1};
    for (bool has_reclaimed = false;;) {
        struct list *list = cache ? &cache->lists[size_class] : &single;
        if (cache && list_is_empty(list))
            cache_grow_list(cache, size_class);
        if (list_capacity(list) == 0)
            list = &single;
        if (!list_is_empty(list) || refill(size_class, list)) {
            void *object = load_relaxed(list_detach(list, 1));
            if (LIKELY(object_is_intact(object))) {
                object_mark_used(object);
                return object;
            }
            /* Someone is still using it, so it is never handed out again. */
            misuse_report_damage(FIT_MISUSE_WRITE_AFTER_FREE, object);
        } else if (has_reclaimed || !(has_reclaimed = reclaim_for(SLAB_SIZE))) {
            return fail(ENOMEM);
        }
    }
}

/* A sample is a tagged block. Returns NULL if there is to be none after all. */
static NOINLINE void *take_sample(size_t size, size_t alignment)
{
    size_t mean = countdown.mean; /* a misuse handler may change it below */
    struct request request = backend_request(block_size_for(size), alignment, FOR_ANYTHING);
    struct block *block = backend_take(&request, 0);
    if (block) {
        object_mark_used(block);
        sampling_record(block, size, mean);
    }
    return block;
}

/* While the profiler samples, every allocation comes this way, and most need no refill. */
ALWAYS_INLINE void *object_alloc_of_class(unsigned size_class, size_t alignment)
{
    size_t size = class_size(size_class);
    void *object =
        sampling_count(size) && sampling_is_due(size) ? take_sample(size, alignment) : NULL;
    if (!object && cache_if_any())
        object = object_try_pop(this_cache, (size_t)size_class * LIST_WORDS);
    return object ? object : take_object(size_class);
}

void *object_alloc_missed(size_t size)
{
    return object_alloc_of_class(object_class_for(size), BLOCK_ALIGNMENT);
}

/* ---- Blocks ---- */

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
        cache_keep_blocks(cache, size_class, spares, list_spares(run, &request, spares));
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
        return LIKELY(object) ? object : object_alloc_of_class(object_class_for(size), alignment);
    }
    if (alignment <= MIN_PAGE && size <= MAX_OBJECT_PAGES * MIN_PAGE && may_be_cached(size)) {
        size = max_size(size, MAX_OBJECT_SIZE + 1);
        /* Where tags would push the next aligned block into a further page, there are none. */
        size_t pages = round_up(size, MIN_PAGE) / MIN_PAGE;
        if (alignment >= MIN_TAGLESS_ALIGNMENT &&
            class_bytes(block_class_for(size)) > pages * MIN_PAGE)
            return object_alloc_of_class((unsigned)(FIRST_PAGE_CLASS - 1 + pages), alignment);
    }
    return sampling_count_block(take_aligned_block(size, alignment));
}
