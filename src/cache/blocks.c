#include "cache/blocks.h"

#include "base/settings.h"
#include "cache/backend.h"
#include "cache/block_lists.h"
#include "cache/budget.h"
#include "cache/cached_block.h"
#include "cache/decay.h"
#include "cache/object_lists.h"
#include "cache/objects.h"
#include "cache/reclaim.h"
#include "cache/sampling.h"
#include "heap/damage.h"
#include "heap/verify.h"

#include <string.h>

static bool caching_is_on(void)
{
    return load_relaxed(&settings.cache_budget) != 0;
}

/* ---- Taking ---- */

/* The list of the lowest class within reach that has blocks, or NULL. */
ALWAYS_INLINE struct list *list_within_reach(struct thread_cache *cache, unsigned size_class)
{
    struct list *list = &cache->lists[size_class];
#pragma GCC unroll 8
    for (unsigned i = 0; i <= CLASS_REACH; i++) {
        if (!list_is_empty(list + i))
            return list + i;
    }
    return NULL;
}

/* Returns NULL, with nothing changed, if the list's newest block is damaged. */
ALWAYS_INLINE struct block *try_pop(struct thread_cache *cache, struct list *list)
{
    slot *top = load_relaxed(&list->top);
    struct block *block = load_relaxed(top - 1);
    tag head = cached_head(block);
    if (UNLIKELY(!head))
        return NULL;
    store_relaxed(&list->top, top - 1);
    counter_sub(&cache->block_bytes, tag_size(head));
    block_mark_used(block, head);
    return block;
}

static struct block *pop_or_report(struct thread_cache *cache, struct list *list)
{
    struct block *block = try_pop(cache, list);
    if (UNLIKELY(!block)) {
        counter_sub(&cache->block_bytes,
                    class_size((unsigned)(list - cache->lists)) + BLOCK_OVERHEAD);
        report_damaged_block(load_relaxed(list_detach(list, 1)));
    }
    return block;
}

/* Takes a batch from this CPU's central lists, or else another's. Returns one block of it. */
static struct block *take_from_central(struct thread_cache *cache, unsigned size_class)
{
    size_t wanted = 1 + (cache ? cache_room_for_blocks(cache, size_class) : 0);
    struct shard *nearby = shard_nearby(), *shard = nearby;
    struct batch batch;
    unsigned found;
    while (!(found = central_take_blocks(shard, size_class, wanted, &batch))) {
        /* A thread that feeds its own CPU's lists would only take what the others want back. */
        bool leaves_others = shard == nearby && cache && cache->has_spilled &&
                             backend_has_slack(class_size(size_class));
        if ((shard = shard_after(shard)) == nearby || leaves_others)
            return NULL;
    }
    budget_note_taken(cache, batch.bytes);
    struct block *block = batch.blocks[--batch.count];
    batch.bytes -= batch.sizes[batch.count];
    if (cache)
        cache_keep_blocks(cache, found, &batch);
    tag head = cached_head(block);
    if (UNLIKELY(!head)) {
        report_damaged_block(block);
        return NULL;
    }
    block_mark_used(block, head);
    return block;
}

static struct block *take_once(struct request *request, bool should_map)
{
    struct block *block = should_map ? backend_map(request) : NULL;
    if (!block)
        backend_take(request, 0, &block, 1);
    return block;
}

/* The program asked for `asked` bytes, which may have been rounded up to `payload`. With `paging`
 * the block is for calloc, which needs to know what is zero already. */
static struct block *take_from_heap(size_t asked, size_t payload, size_t alignment,
                                    struct paging *paging)
{
    if (payload > MAX_REQUEST || alignment > MAX_REQUEST)
        return fail(ENOMEM);
    struct request request = {.size = block_size_for(payload),
                              .alignment = alignment,
                              .paging.purpose = paging ? FOR_CALLOC : FOR_ANYTHING};
    bool should_map =
        backend_should_map(asked + (alignment > MIN_PAGE ? alignment : 0), request.paging.purpose);
    if (heap_is_falling() && cache_if_any()) /* what the lists pin may lie in this block's way */
        cache_flush_objects(this_cache);
    struct block *block = take_once(&request, should_map);
    if (UNLIKELY(!block) && reclaim_for(request.size))
        block = take_once(&request, should_map);
    if (!block)
        return fail(ENOMEM);
    if (paging)
        *paging = request.paging;
    budget_note_taken(cache_if_any(), request.size);
    return block;
}

static void leave_hint(struct block *block, unsigned size_class)
{
    if (entry_at(block) != entry_of_block(size_class))
        page_map_set((struct span){(char *)block, (char *)block + 1}, entry_of_block(size_class));
}

/* A class that keeps missing gets several neighbouring blocks at once. That saves trips to the
 * bins, and keeps one thread's blocks together, so that they leave large holes when they are freed.
 */
static struct block *take_run(struct thread_cache *cache, unsigned size_class)
{
    uint8_t *misses = &cache->misses[size_class];
    if (*misses < MISSES_PER_SPARE * (MAX_BLOCK_BATCH - 1))
        ++*misses;
    size_t spares = min_size(*misses / MISSES_PER_SPARE, cache_room_for_blocks(cache, size_class));
    struct request request = {.size = class_size(size_class) + BLOCK_OVERHEAD,
                              .paging.purpose = FOR_RUN};
    struct block *blocks[MAX_BLOCK_BATCH];
    size_t count = spares != 0 ? backend_take(&request, 0, blocks, 1 + spares) : 0;
    if (count == 0)
        return NULL;
    struct batch batch;
    batch_of_spares(&batch, blocks, count);
    for (size_t i = 0; i < count; i++)
        leave_hint(blocks[i], size_class);
    budget_note_taken(cache, batch.bytes + request.size);
    cache_keep_blocks(cache, size_class, &batch);
    return blocks[0];
}

ALWAYS_INLINE struct block *take_block(size_t request, struct paging *paging)
{
    if (request > MAX_CACHED_SIZE || !caching_is_on() ||
        request >= load_relaxed(&settings.map_threshold))
        return take_from_heap(request, request, BLOCK_ALIGNMENT, paging);
    unsigned size_class = block_class_for(request);
    struct thread_cache *cache = cache_get();
    struct list *list = cache ? list_within_reach(cache, size_class) : NULL;
    struct block *block = list ? pop_or_report(cache, list) : take_from_central(cache, size_class);
    if (!block && cache && class_size(size_class) < MAX_SELF_WRITTEN)
        block = take_run(cache, size_class);
    return block ? block : take_from_heap(request, class_size(size_class), BLOCK_ALIGNMENT, paging);
}

static NOINLINE void *alloc_slow(size_t request, struct paging *paging)
{
    if (!paging) /* calloc has no fast path that would need it */
        sampling_catch_up();
    return sampling_count_block(take_block(request, paging));
}

void *block_alloc(size_t request)
{
    struct thread_cache *cache = allocating_cache;
    struct list *list = LIKELY(request <= MAX_CACHED_SIZE)
                            ? list_within_reach(cache, block_class_for(request))
                            : NULL;
    struct block *block = LIKELY(list) ? try_pop(cache, list) : NULL;
    return LIKELY(block) ? block : alloc_slow(request, NULL);
}

/* Brings a block of the alignment and the size to the top of its list, if the list has one. */
static bool raise_aligned(struct list *list, size_t size, size_t alignment)
{
    slot *top = load_relaxed(&list->top);
    for (slot *at = top; at > load_relaxed(&list->base);) {
        struct block *block = load_relaxed(--at);
        if (is_aligned(block, alignment) && block_size(block) >= size) {
            store_relaxed(at, load_relaxed(top - 1));
            store_relaxed(top - 1, block);
            return true;
        }
    }
    return false;
}

static struct block *take_aligned_from_lists(struct thread_cache *cache, size_t request,
                                             size_t alignment)
{
    struct list *first = &cache->lists[block_class_within(request)];
    for (struct list *list = first; list <= first + CLASS_REACH; list++) {
        if (raise_aligned(list, request + BLOCK_OVERHEAD, alignment))
            return pop_or_report(cache, list);
    }
    return NULL;
}

void *block_alloc_aligned(size_t request, size_t alignment)
{
    size_t asked = request;
    /* What a smaller block left of its page would seldom be used, nor could the block be cached. */
    if (alignment > MAX_OBJECT_SIZE && alignment <= MIN_PAGE)
        request = max_size(request, alignment - BLOCK_OVERHEAD);
    if (request >= MIN_UNCACHED_COPY && request <= MAX_CACHED_SIZE)
        request = class_size(block_class_for(request));
    struct thread_cache *cache = is_block_class_size(request) ? cache_get() : NULL;
    if (!cache)
        return take_from_heap(asked, request, alignment, NULL);
    struct block *block = take_aligned_from_lists(cache, request, alignment);
    if (block)
        return block;

    /* The central lists cannot be searched, so one batch is brought here to be looked at. */
    struct batch batch;
    unsigned size_class = block_class_within(request);
    unsigned found = central_take_blocks(shard_nearby(), size_class,
                                         1 + cache_room_for_blocks(cache, size_class), &batch);
    if (found) {
        budget_note_taken(cache, batch.bytes);
        cache_keep_blocks(cache, found, &batch);
        block = take_aligned_from_lists(cache, request, alignment);
        cache_spill_excess(cache);
    }
    return block ? block : take_from_heap(asked, request, alignment, NULL);
}

void *block_alloc_uncached(size_t asked, size_t request)
{
    return sampling_count_block(take_from_heap(asked, request, BLOCK_ALIGNMENT, NULL));
}

void *block_alloc_zeroed(size_t request)
{
    if (request < MAX_SELF_WRITTEN) {
        void *block = block_alloc(request);
        return block ? memset(block, 0, request) : NULL;
    }
    struct paging paging = {0};
    char *start = alloc_slow(request, &paging);
    if (start)
        clear_payload((struct span){start, start + request}, &paging);
    return start;
}

/* ---- Freeing ---- */

tag block_verify(const void *ptr, enum call call)
{
    tag head = heap_verify(&main_heap, ptr);
    if (UNLIKELY(!head) && !(head = heap_verify_state(&main_heap, ptr, BLOCK_MAPPED)) &&
        !(head = heap_verify_state(&main_heap, ptr, BLOCK_SAMPLED))) {
        heap_report_pointer(&main_heap, ptr, call);
        return 0;
    }
    /* A block that was an object until its slab was dissolved may be in a list of free ones. */
    size_t payload = tag_size(head) - BLOCK_OVERHEAD;
    if (UNLIKELY(payload <= MAX_OBJECT_SIZE) && tag_state(head) == BLOCK_USED &&
        seems_free(ptr, secrets.canary) && object_is_free(object_class_for(payload), (void *)ptr)) {
        misuse_report(FIT_MISUSE_FREED_BLOCK, call, ptr);
        return 0;
    }
    return head;
}

ALWAYS_INLINE void push(struct thread_cache *cache, struct list *list, struct block *block,
                        tag head)
{
    block_mark_cached(block, head);
    counter_add(&cache->block_bytes, tag_size(head));
    list_add(list, load_relaxed(&list->top), block);
}

/* For a block of that class. */
static NOINLINE void cache_block(struct block *block, tag head, unsigned size_class)
{
    size_t size = tag_size(head);
    struct thread_cache *cache = cache_get();
    if (cache && --cache->frees_until_tick < 0)
        cache_tick(cache);
    sampling_catch_up();
    if (cache && cache_make_room_for_block(cache, size_class, size)) {
        push(cache, &cache->lists[size_class], block, head);
    } else if (caching_is_on()) {
        struct batch alone;
        alone.count = 1;
        alone.blocks[0] = block;
        alone.bytes = alone.sizes[0] = (uint32_t)size;
        block_mark_cached(block, head);
        cache_spill_blocks(cache, size_class, &alone);
    } else {
        backend_release(block, head);
    }
}

/* A long block that realloc has shaped was not asked for by its size, and so would not be again. */
static bool is_worth_caching(size_t payload)
{
    return is_block_class_size(payload) &&
           (payload < MIN_UNCACHED_COPY ||
            payload - class_size(block_class_within(payload)) < DEFAULT_SPLIT_THRESHOLD);
}

void block_free_verified(struct block *block, tag head)
{
    head = sampling_forget(block, head);
    size_t payload = tag_size(head) - BLOCK_OVERHEAD;
    if (LIKELY(tag_state(head) == BLOCK_USED && is_worth_caching(payload))) {
        unsigned size_class = block_class_within(payload);
        leave_hint(block, size_class);
        cache_block(block, head, size_class);
        return;
    }
    struct thread_cache *cache = cache_if_any();
    budget_note_given(cache, payload);
    backend_release(block, head);
    if (cache && --cache->frees_until_tick < 0)
        cache_tick(cache);
    sampling_catch_up();
}

static NOINLINE void free_slow(void *ptr)
{
    if (!ptr) /* it comes this way when the window begins at address 0 */
        return;
    map_entry entry = entry_at(ptr);
    if (entry_is_slab(entry)) { /* an interior pointer, or the thread has no cache yet */
        object_free_slow(ptr, entry);
        return;
    }
    tag head = block_verify(ptr, CALL_FREE);
    if (head)
        block_free_verified(ptr, head);
}

/* heap_verify, cut down to a block of one class. The entry says that `block` is in the heap, and so
 * is its head, if that is in the same page. */
ALWAYS_INLINE tag verify_in_class(struct block *block, unsigned size_class)
{
    __builtin_prefetch((char *)block + class_size(size_class)); /* where the foot usually is */
    tag head = load_relaxed(block_head(block));
    size_t size = tag_size(head);
    bool is_sound = class_holds(size_class, size - BLOCK_OVERHEAD) &&
                    head == tag_make(main_heap.bins.key, block, size, BLOCK_USED) &&
                    load_relaxed(block_foot(block, size)) == head;
    return LIKELY(is_sound) ? head : 0;
}

ALWAYS_INLINE void free_hinted(void *ptr, struct thread_cache *cache, unsigned size_class)
{
    struct list *list = &cache->lists[size_class];
    tag head = verify_in_class(ptr, size_class);
    if (UNLIKELY(!head))
        free_slow(ptr);
    else if (UNLIKELY(load_relaxed(&list->top) == list->end ||
                      load_relaxed(&cache->block_bytes) + tag_size(head) > cache->block_limit ||
                      --cache->frees_until_tick < 0))
        cache_block(ptr, head, size_class);
    else
        push(cache, list, ptr, head);
}

static bool is_hint(map_entry entry)
{
    return entry_block_class(entry) - OBJECT_CLASS_LIMIT < BLOCK_CLASS_COUNT;
}

static NOINLINE void free_unusual(void *ptr, struct thread_cache *cache)
{
    map_entry entry = entry_at(ptr);
    if (is_hint(entry) && is_aligned(ptr, BLOCK_ALIGNMENT) &&
        entry_is_mapped(entry_at(block_head(ptr))))
        free_hinted(ptr, cache, entry_block_class(entry));
    else
        free_slow(ptr);
}

void block_free(void *ptr, struct thread_cache *cache)
{
    size_t offset = (uintptr_t)ptr - cache->window.start;
    map_entry entry = LIKELY(offset < cache->window.size)
                          ? load_acquire(&cache->window.entries[offset / GRANULE])
                          : ENTRY_NONE;
    if (LIKELY(is_hint(entry) && is_aligned(ptr, BLOCK_ALIGNMENT) && !is_aligned(ptr, MIN_PAGE)))
        free_hinted(ptr, cache, entry_block_class(entry));
    else
        free_unusual(ptr, cache);
}
