#include "heap/alloc.h"

#include "heap/carve.h"
#include "heap/damage.h"
#include "heap/huge_pages.h"
#include "heap/segment.h"
#include "pages/states.h"

/* Next to a block of this size, a look at the clock costs nothing. */
#define ALWAYS_TICK_SIZE (256 * KIB)

void heap_touch_pages(fit_heap *heap, struct cut cut, struct block *end, struct span *zero)
{
    if (heap_has_buffer(heap))
        return;
    size_t page = os_page_size();
    struct span pages = purgeable_pages(cut.source, cut.source_size);
    char *first = align_down(block_left_foot(cut.result), page);
    char *last = align_up(block_after(end, sizeof(struct node)), page);
    pages.start = first > pages.start ? first : pages.start;
    pages.end = last < pages.end ? last : pages.end;
    size_t clean = pages.start < pages.end ? pages_touch(pages, zero) : 0;
    if (clean != 0)
        usage_change(heap, 0, clean);
}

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
    return request->size + (is_plain ? 0 : request->alignment + BLOCK_ALIGNMENT);
}

/* Returns, locked, the lowest bin from `size_class` up that has blocks (the highest for worst fit),
 * or NO_CLASS. If a bin empties meanwhile, its memory may have moved lower: so begin again. */
ALWAYS_INLINE unsigned enter_occupied(struct bins *bins, enum mode mode, unsigned size_class,
                                      fit_policy policy)
{
    for (;;) {
        unsigned found = policy == FIT_WORST_FIT ? bins_last_occupied(bins)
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

/* Offers the request the free block that the policy chooses for `sought` bytes. */
ALWAYS_INLINE struct block *take_sought(fit_heap *heap, enum mode mode, bool aligned,
                                        struct request *request, size_t sought, bool *tick)
{
    struct bins *bins = &heap->bins;
    unsigned size_class = bins_class(bins, mode, sought);
    struct block *source;
    for (;; size_class++) {
        size_class = enter_occupied(bins, mode, size_class, request->policy);
        if (size_class == NO_CLASS)
            return NULL;
        source = bin_find(bins, mode, size_class, sought, request->policy);
        *tick |= load_relaxed(&bins->bin[size_class].searches) % CALLS_PER_TICK == 0;
        if (LIKELY(source))
            break;
        if (!is_unlocked(mode))
            bin_leave(bins, size_class);
    }

    size_t gap = aligned ? gap_for(source, request->alignment) : 0;
    struct cut cut = {source, listed_size(bins, source), size_class,
                      gap,    block_after(source, gap),  request->size};
    if (UNLIKELY(request->max_size_wanted != 0)) {
        size_t room = sub_or_zero(cut.source_size, gap) & -request->alignment;
        cut.size = max_size(cut.size, min_size(room, request->max_size_wanted));
    }
    bool is_taken = gap + cut.size <= cut.source_size && carve(heap, mode, cut, &request->zero);
    if (!is_unlocked(mode))
        bin_leave(bins, size_class);
    return is_taken ? cut.result : NULL;
}

/* The hole that an aligned block left is aligned, so the bare size is worth a try. */
static NOINLINE struct block *take_aligned(fit_heap *heap, struct request *request, bool *tick)
{
    size_t tries[] = {request->size, request->size + request->alignment, sure_size(request)};
    struct block *block = NULL;
    for (size_t i = 0; !block && i < sizeof tries / sizeof tries[0]; i++)
        block = take_sought(heap, MODE_ANY, true, request, tries[i], tick);
    return block;
}

static NOINLINE struct block *take_linear(fit_heap *heap, struct request *request, bool *tick)
{
    return take_sought(heap, MODE_ANY, false, request, request->size, tick);
}

ALWAYS_INLINE struct block *take(fit_heap *heap, struct request *request, bool *tick)
{
    if (UNLIKELY(request->alignment > BLOCK_ALIGNMENT))
        return take_aligned(heap, request, tick);
    if (UNLIKELY(heap->bins.is_linear))
        return take_linear(heap, request, tick);
    return take_sought(heap, MODE_DEFAULT, false, request, request->size, tick);
}

ALWAYS_INLINE struct block *finish_take(fit_heap *heap, struct block *block, const bool *tick)
{
    heap_mend_if_damaged(heap);
    if (UNLIKELY(*tick))
        heap_tick(heap, os_now_ms());
    return block;
}

struct block *heap_take(fit_heap *heap, struct request *request)
{
    bool tick = request->size >= ALWAYS_TICK_SIZE;
    return finish_take(heap, take(heap, request, &tick), &tick);
}

struct block *heap_take_unlocked(fit_heap *heap, size_t size, fit_policy policy)
{
    struct request request = {.size = size, .policy = policy};
    bool tick = size >= ALWAYS_TICK_SIZE;
    return finish_take(heap, take_sought(heap, MODE_UNLOCKED, false, &request, size, &tick), &tick);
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
        growth_lock();
        while (!(block = take_while_growing(heap, request)) && can_grow &&
               !bins_are_damaged(&heap->bins))
            can_grow = heap_grow(heap, sure_size(request));
        char *next_fault = huge_pages_next_fault(heap);
        growth_unlock();
        if (next_fault)
            os_populate(next_fault);
    } while (heap_mend_if_damaged(heap) && !block);
    return block;
}
