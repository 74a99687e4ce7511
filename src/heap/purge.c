/* A block stays in its bin while it is purged, so the policies choose as they would have, and no
 * thread grows the heap for want of it. Only its pages are marked as busy, and the system call is
 * made with no lock held. A thread that would cut those very pages waits for that one call. */
#include "heap/purge.h"

#include "heap/allowance.h"
#include "heap/carve.h"
#include "heap/shrink.h"
#include "heap/usage.h"
#include "pages/states.h"

/* What one call may do besides its own block. Each system call interrupts every other core that
 * runs the process, so a small hole costs far more than its share of the bytes. */
#define CALL_BYTES (2 * MIB)
#define CALL_HOLES 8
#define BYTES_PER_HOLE (32 * KIB) /* filling this much of a block cost more than a system call */
#define UNMAP_COST (512 * KIB)    /* the bytes that could be purged in the same time */

#define MAX_STEP (2 * MIB) /* the most that another thread may have to wait for */
#define MAX_SCAN GIB       /* of clean pages in one step: 4,096 words */

/* Best fit comes to the largest blocks last, and they take the fewest system calls. Returns the
 * class, locked, or NO_CLASS. */
static unsigned enter_largest_dirty_bin(struct bins *bins)
{
    unsigned lowest = class_of(bins->scheme, MIN_PAGE);
    for (unsigned i = bins_last_occupied(bins) + 1; i-- > lowest && !bins_are_damaged(bins);) {
        if (!load_relaxed(&bins->bin[i].oldest_dirty))
            continue;
        bin_enter(bins, i);
        if (load_relaxed(&bins->bin[i].oldest_dirty) && !bins_are_damaged(bins))
            return i;
        bin_leave(bins, i);
    }
    return NO_CLASS;
}

/* Takes up to `most` bytes off the dirty span of a bin's oldest block. They come from its end, as
 * blocks are cut from the front. The result may be empty. */
static struct span choose_pages(fit_heap *heap, unsigned size_class, size_t most)
{
    struct bins *bins = &heap->bins;
    struct block *block = load_relaxed(&bins->bin[size_class].oldest_dirty);
    size_t size = listed_size(bins, block);
    if (size == 0)
        return (struct span){NULL, NULL};
    struct span dirty = dirty_span(block, size);
    struct span scanned = {dirty.end - min_size(span_size(dirty), MAX_SCAN), dirty.end};
    char *end = pages_dirty_end(scanned);
    size_t length = min_size(round_up(most, os_page_size()), (size_t)(end - scanned.start));
    /* Two purges must not overlap. The last page is dirty, so it is no one else's. */
    while (heap_is_purging(heap, (struct span){end - length, end}))
        length = round_up(length / 2, os_page_size());

    dirty.end = end - length;
    paged_node_of(block)->dirty = dirty;
    if (span_is_empty(dirty)) {
        dirty_dequeue(bins, size_class, block, size);
        dirty_enqueue(bins, size_class, block, size, dirty);
    }
    return (struct span){end - length, end};
}

/* Makes at most one system call. Returns the dirty bytes that it dealt with, or SIZE_MAX if no
 * block has any; and adds those that the OS took to `*purged`. */
static size_t purge_step(fit_heap *heap, size_t most, size_t *purged)
{
    unsigned size_class = enter_largest_dirty_bin(&heap->bins);
    if (size_class == NO_CLASS)
        return SIZE_MAX;
    struct span pages = choose_pages(heap, size_class, min_size(most, MAX_STEP));
    struct page_census census = pages_begin_purge(pages);
    size_t dirty = span_size(pages) - census.clean - census.locked;
    allowance_add_dirty(heap, -dirty);
    atomic_fetch_add(&heap->purges_under_way, 1);
    bin_leave(&heap->bins, size_class);

    bool is_done = span_is_empty(pages) || os_purge(pages);
    protocol_step();
    usage_add_resident(heap, is_done ? census.clean - span_size(pages) : census.clean);
    pages_end_purge(pages, is_done);
    atomic_fetch_sub(&heap->purges_under_way, 1);
    *purged += is_done ? dirty + census.locked : 0;
    return dirty;
}

size_t heap_purge_down_to(fit_heap *heap, size_t level, size_t freed)
{
    size_t purged = 0;
    size_t budget = CALL_BYTES + freed;
    for (size_t holes = 0; budget > 0 && allowance_idle(heap) > level;) {
        /* Larger holes with a few dirty pages may come first, but must not keep the block out. */
        if (holes >= CALL_HOLES + sub_or_zero(freed, purged) / BYTES_PER_HOLE)
            break;
        size_t wanted = min_size(max_size(sub_or_zero(allowance_idle(heap), level), 1), budget);
        size_t bytes = purge_step(heap, wanted, &purged);
        if (bytes == SIZE_MAX)
            break;
        allowance_note_purge(heap, bytes);
        budget = sub_or_zero(budget, bytes);
        holes += bytes < MAX_STEP;
    }
    for (budget += UNMAP_COST; budget >= UNMAP_COST && heap_unmap_some(heap);)
        budget -= UNMAP_COST;
    return purged;
}

void heap_settle(fit_heap *heap, size_t freed)
{
    if (UNLIKELY(allowance_is_exceeded(heap)))
        allowance_note_excess(heap, heap_purge_down_to(heap, allowance_target(heap), freed));
}

void heap_tick(fit_heap *heap, uint64_t now_ms)
{
    size_t periods = allowance_periods_ended(heap, now_ms);
    if (UNLIKELY(periods != 0))
        allowance_age(heap, periods, 0);
    heap_settle(heap, 0);
}

size_t heap_purge_all(fit_heap *heap)
{
    size_t purged = 0;
    /* Twice what is there now, so that busy threads cannot keep it going for ever. */
    for (size_t left = 2 * allowance_dirty(heap); left > 0;) {
        size_t bytes = purge_step(heap, MAX_STEP, &purged);
        left = sub_or_zero(left, bytes);
    }
    heap_unmap_all(heap);
    return purged;
}
