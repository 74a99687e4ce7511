#include "heap/alloc.h"

#include "base/periodic.h"
#include "heap/damage.h"
#include "heap/segment.h"

/* A request for dirty pages passes over this many clean blocks. Taking a clean one would have as
 * many dirty pages purged elsewhere, and in steady churn that would never end. */
#define MAX_CLEAN_PASSED 16

/* The distance to the first aligned address that leaves either nothing or a whole block before. */
static size_t gap_for(const struct block *block, size_t alignment)
{
    size_t gap = -(uintptr_t)block & (alignment - 1);
    return gap == 0 || gap >= MIN_BLOCK_SIZE ? gap : gap + alignment;
}

/* A free block of this size holds the request wherever it lies. */
static size_t sure_size(const struct request *request)
{
    bool is_plain = request->alignment <= BLOCK_ALIGNMENT;
    return request->size + (is_plain ? 0 : request->alignment + BLOCK_ALIGNMENT) +
           (request->unit ? MIN_BLOCK_SIZE : 0);
}

/* The size to cut from `room` bytes, so that what is left is nothing or a whole block. It is more
 * than the room if there is none. */
static size_t exact_size(const struct request *request, size_t room)
{
    size_t units = request->extra_units;
    if (request->size + units * request->unit > room && units != 0)
        units = sub_or_zero(room, request->size) / request->unit;
    size_t size = request->size + units * request->unit;
    if (room - size != BLOCK_ALIGNMENT)
        return size;
    return units != 0 ? size - request->unit : room + 1;
}

/* Returns, locked, the lowest bin from `size_class` up that has blocks (the highest for worst fit),
 * or NO_CLASS. If a bin empties meanwhile, its memory may have moved lower: so begin again. */
ALWAYS_INLINE unsigned enter_occupied(struct bins *bins, enum mode mode, unsigned size_class,
                                      fit_policy policy)
{
    for (;;) {
        unsigned found = policy == FIT_WORST_FIT ? bins_last_occupied(bins, CLASS_COUNT)
                                                 : bins_next_occupied(bins, size_class);
        if (found == NO_CLASS || found < size_class || bins_are_damaged(bins))
            return NO_CLASS;
        if (mode == MODE_UNLOCKED)
            return found;
        bin_enter(bins, found);
        if (LIKELY(bins->bin[found].first && !bins_are_damaged(bins)))
            return found;
        bin_leave(bins, found);
    }
}

/* Returns the free block that the policy chooses for `sought` bytes, with its bin locked. */
ALWAYS_INLINE struct block *find_source(fit_heap *heap, enum mode mode, size_t sought,
                                        fit_policy policy, unsigned *found_class, bool *tick)
{
    struct bins *bins = &heap->bins;
    for (unsigned size_class = bins_class(bins, mode, sought);; size_class++) {
        *found_class = size_class = enter_occupied(bins, mode, size_class, policy);
        if (size_class == NO_CLASS)
            return NULL;
        struct block *source = bin_find(bins, mode, size_class, sought, policy);
        *tick |= !(load_relaxed(&bins->bin[size_class].searches) & load_relaxed(&heap->tick_mask));
        if (LIKELY(source))
            return source;
        if (!is_unlocked(mode))
            bin_leave(bins, size_class);
    }
}

/* Offers the request that block. A shaped request is one that is aligned, or has a unit. */
ALWAYS_INLINE struct block *take_sought(fit_heap *heap, enum mode mode, bool is_shaped,
                                        struct request *request, size_t sought, bool *tick)
{
    struct bins *bins = &heap->bins;
    for (unsigned passed = 0;;) {
        struct cut cut = {.size = request->size};
        cut.source = find_source(heap, mode, sought, request->policy, &cut.source_class, tick);
        if (!cut.source)
            return NULL;
        cut.source_size = listed_size(bins, cut.source);
        cut.gap = is_shaped ? gap_for(cut.source, max_size(request->alignment, 1)) : 0;
        cut.result = block_after(cut.source, cut.gap);
        if (is_shaped && request->unit)
            cut.size = exact_size(request, sub_or_zero(cut.source_size, cut.gap));
        enum carved outcome = cut.gap + cut.size <= cut.source_size
                                  ? carve(heap, mode, cut, &request->paging)
                                  : CARVE_REFUSED;
        if (!is_unlocked(mode))
            bin_leave(bins, cut.source_class);
        if (UNLIKELY(outcome == CARVE_BUSY))
            carve_wait(heap, request->size, &request->paging);
        else if (UNLIKELY(outcome == CARVE_TOO_CLEAN) && passed++ < MAX_CLEAN_PASSED)
            sought = cut.source_size + BLOCK_ALIGNMENT;
        else
            return outcome == CARVED ? cut.result : NULL;
    }
}

/* The hole that such a block left suits another, so the bare size is worth a try. */
static NOINLINE struct block *take_shaped(fit_heap *heap, struct request *request, bool *tick)
{
    size_t sure = sure_size(request), step = max_size(request->alignment, MIN_BLOCK_SIZE);
    for (size_t sought = request->size;; sought = min_size(sought + step, sure)) {
        struct block *block = take_sought(heap, MODE_ANY, true, request, sought, tick);
        if (block || sought == sure)
            return block;
    }
}

static NOINLINE struct block *take_linear(fit_heap *heap, struct request *request, bool *tick)
{
    return take_sought(heap, MODE_ANY, false, request, request->size, tick);
}

ALWAYS_INLINE struct block *take(fit_heap *heap, struct request *request, bool *tick)
{
    if (request->alignment > BLOCK_ALIGNMENT || request->unit)
        return take_shaped(heap, request, tick);
    if (UNLIKELY(heap->bins.is_linear))
        return take_linear(heap, request, tick);
    return take_sought(heap, MODE_DEFAULT, false, request, request->size, tick);
}

/* The main heap's cache keeps that heap within its allowance. */
static NOINLINE void after_take(fit_heap *heap, struct block *block, struct request *request,
                                bool is_due)
{
    struct paging *paging = &request->paging;
    if (block && !heap_has_buffer(heap))
        huge_pages_note_block(heap, block, request->size, paging);
    if (heap == &main_heap)
        return;
    if (!is_due && paging->fresh_bytes == 0) {
        allowance_observe(&heap->allowance, HOLDINGS_OF(heap));
        return;
    }
    uint64_t now_ms = os_now_ms();
    size_t share = allowance_tick(&heap->allowance, HOLDINGS_OF(heap), now_ms);
    heap_settle(heap, paging->fresh_bytes + share);
    periodic_tick(now_ms);
}

ALWAYS_INLINE struct block *finish_take(fit_heap *heap, struct block *block,
                                        struct request *request, const bool *tick)
{
    heap_mend_if_damaged(heap);
    if (request->paging.used.start || (UNLIKELY(*tick) && heap != &main_heap))
        after_take(heap, block, request, *tick);
    return block;
}

struct block *heap_take(fit_heap *heap, struct request *request)
{
    bool tick = false;
    return finish_take(heap, take(heap, request, &tick), request, &tick);
}

struct block *heap_take_unlocked(fit_heap *heap, size_t size, fit_policy policy)
{
    struct request request = request_for(size, BLOCK_ALIGNMENT, policy, FOR_ANYTHING);
    bool tick = false;
    struct block *block = take_sought(heap, MODE_UNLOCKED, false, &request, size, &tick);
    return finish_take(heap, block, &request, &tick);
}

static NOINLINE struct block *take_while_growing(fit_heap *heap, struct request *request)
{
    bool tick = false;
    return take(heap, request, &tick);
}

struct block *heap_grow_and_take(fit_heap *heap, struct request *request)
{
    struct block *block;
    bool can_grow = true;
    do {
        /* Without this second search, every thread that queued here would grow the heap. A last one
         * follows a failure, as a search can miss a block that is changing bins. */
        heap_lock(heap);
        while (!(block = take_while_growing(heap, request)) && can_grow &&
               !bins_are_damaged(&heap->bins))
            can_grow = heap_grow(heap, sure_size(request), &request->paging);
        heap_unlock(heap);
    } while (heap_mend_if_damaged(heap) && !block);
    after_take(heap, block, request, true);
    return block;
}
