/* A block stays in its bin while it is purged, so the policies choose as they would have, and no
 * thread grows the heap for want of it. Only its pages are marked as busy, and the system call is
 * made with no lock held. A thread that would cut those very pages waits for that one call. */
#include "heap/purge.h"

#include "heap/carve.h"
#include "heap/shrink.h"
#include "heap/usage.h"
#include "pages/states.h"

/* What one call may do of its own accord. Each system call interrupts every other core that runs
 * the process, so a small hole costs far more than its share of the bytes. */
#define CALL_BYTES (2 * MIB)
#define CALL_HOLES 4
#define BYTES_PER_HOLE (4 * MIN_PAGE) /* so that even holes of a page keep up with the limits */
#define UNMAP_COST (512 * KIB)        /* the bytes that could be purged in the same time */

#define WATCHFUL_SEARCHES 2 /* of a bin, for each reading of the clock: see usage.h */

#define MAX_STEP (8 * MIB)  /* the most that another thread may have to wait for */
#define MAX_SCAN (32 * MIB) /* how far from its end a block is searched in one step */
#define MAX_TRIES 8         /* blocks of one bin that are passed over */

/* The rest of the huge page that the heap has just entered is about to be used. */
static bool is_frontier(fit_heap *heap, struct span dirty)
{
    return span_size(dirty) <= HUGE_PAGE &&
           (size_t)(load_relaxed(&heap->frontier) - dirty.end) <= os_page_size();
}

/* The last dirty pages of `within`: about `most` bytes, back to the start of a huge page. */
static struct span last_dirty_pages(struct span within, size_t most)
{
    char *end = pages_dirty_end(within);
    char *start = align_down(end - min_size(most, (size_t)(end - within.start)), HUGE_PAGE);
    return span_overlap(within, (struct span){start, end});
}

/* What a purge may take: see rule 1 in allowance.h. */
enum reach {
    CHEAP_HOLES,
    PIECES, /* also the pieces of a block that has no cheap hole, but not at the frontier */
    ANYTHING
};

/* From the end of the span, as blocks are cut from the front. The result may be empty. */
static struct span pages_within_reach(fit_heap *heap, struct span dirty, enum reach reach,
                                      size_t most)
{
    struct span scanned = {dirty.end - min_size(span_size(dirty), MAX_SCAN), dirty.end};
    if (reach == ANYTHING)
        return last_dirty_pages(scanned, 1);
    struct span cheap = huge_pages_spared(scanned);
    struct span pages = last_dirty_pages(cheap, most);
    if (span_size(cheap) >= MIN_CHEAP_HOLE && !span_is_empty(pages))
        return pages;
    /* The piece at the end of a long span goes too, or the rest could never be reached. */
    bool takes_pieces =
        scanned.start != dirty.start || (reach == PIECES && !is_frontier(heap, dirty));
    return takes_pieces ? last_dirty_pages(scanned, 2 * HUGE_PAGE) : (struct span){NULL, NULL};
}

/* Takes pages off the dirty span of a bin's oldest block. They may be none, if it only found some
 * to be clean. If it can do neither, it moves the block to the back of the queue and returns false.
 */
static bool choose_pages(fit_heap *heap, unsigned size_class, enum reach reach, size_t most,
                         struct span *pages)
{
    struct bins *bins = &heap->bins;
    struct block *block = load_relaxed(&bins->bin[size_class].oldest_dirty);
    size_t size = block && !bins_are_damaged(bins) ? listed_size(bins, block) : 0;
    if (size == 0)
        return false;
    struct span dirty = dirty_span(block, size);
    *pages = pages_within_reach(heap, dirty, reach, most);
    /* Two calls must not overlap. The last page is dirty, so it is no one else's. */
    while (span_size(*pages) > os_page_size() && heap_pages_are_busy(heap, *pages))
        pages->start = pages->end - round_up(span_size(*pages) / 2, os_page_size());
    /* Busy pages stay in the span, as those that are being filled will be dirty. */
    bool shrinks = pages->start &&
                   !heap_pages_are_busy(heap, (struct span){pages->end, dirty.end}) &&
                   pages_dirty_end((struct span){pages->end, dirty.end}) == pages->end;
    if (shrinks)
        paged_node_of(block)->dirty.end = dirty.end = pages->start;
    bool is_chosen = shrinks || !span_is_empty(*pages);
    if (!is_chosen || span_is_empty(dirty)) {
        dirty_dequeue(bins, size_class, block, size);
        dirty_enqueue(bins, size_class, block, size, dirty);
    }
    return is_chosen;
}

/* Best fit comes to the largest blocks last, and they take the fewest system calls. Returns the
 * class of the chosen pages, locked, or NO_CLASS. */
static unsigned find_pages(fit_heap *heap, enum reach reach, size_t most, struct span *pages)
{
    struct bins *bins = &heap->bins;
    unsigned lowest = class_of(bins->scheme, reach == CHEAP_HOLES ? MIN_CHEAP_HOLE : MIN_PAGE);
    for (unsigned i = CLASS_COUNT; (i = bins_last_occupied(bins, i)) != NO_CLASS && i >= lowest;) {
        size_t tries = min_size(load_relaxed(&bins->bin[i].blocks), MAX_TRIES);
        for (; tries > 0 && load_relaxed(&bins->bin[i].oldest_dirty); tries--) {
            bin_enter(bins, i);
            if (choose_pages(heap, i, reach, most, pages))
                return i;
            bin_leave(bins, i);
        }
    }
    return reach == PIECES ? find_pages(heap, ANYTHING, most, pages) : NO_CLASS;
}

static bool release(fit_heap *heap, struct span pages)
{
    density_before_release(&heap->density, pages);
    huge_pages_withdraw(pages);
    return os_purge(pages);
}

/* Purges one span of pages. Returns the dirty bytes that it dealt with, or SIZE_MAX if no block has
 * any; and adds those that the OS took to `*purged`. */
static size_t purge_step(fit_heap *heap, enum reach reach, size_t most, size_t *purged)
{
    struct span pages;
    unsigned size_class = find_pages(heap, reach, min_size(most, MAX_STEP), &pages);
    if (size_class == NO_CLASS)
        return SIZE_MAX;
    struct page_census census = pages_begin_call(pages);
    size_t dirty = span_size(pages) - census.clean - census.locked;
    usage_add_resident(heap, -(dirty + census.locked));
    usage_add_dirty(heap, -dirty);
    heap_begin_call(heap);
    bin_leave(&heap->bins, size_class);

    bool is_done = span_is_empty(pages) || release(heap, pages);
    protocol_step();
    usage_add_resident(heap, is_done ? 0 : span_size(pages));
    pages_end_call(pages, is_done ? PAGES_CLEAN : PAGES_LOCKED);
    heap_end_call(heap);
    *purged += is_done ? dirty + census.locked : 0;
    return dirty;
}

/* A search that has failed is not repeated until the dirty pages have changed by much. */
static size_t purge_cheap_hole(fit_heap *heap, size_t most, size_t *purged)
{
    size_t dirty = heap_dirty(heap);
    if (dirty - load_relaxed(&heap->dirty_in_pieces) + HUGE_PAGE / 2 < HUGE_PAGE)
        return SIZE_MAX;
    size_t bytes = purge_step(heap, CHEAP_HOLES, most, purged);
    store_relaxed(&heap->dirty_in_pieces, bytes == SIZE_MAX ? dirty : 0);
    return bytes;
}

size_t heap_purge_down_to(fit_heap *heap, struct limits limits, size_t extra)
{
    size_t purged = 0;
    size_t budget = CALL_BYTES + extra + extra / 4; /* a free lowers the limits by that quarter */
    size_t max_holes = CALL_HOLES + extra / BYTES_PER_HOLE;
    struct holdings before = heap_holdings(heap);
    for (size_t holes = 0, idle;
         budget > 0 && holes < max_holes && (idle = heap_idle(heap)) > limits.cheap;) {
        size_t most = min_size(idle - limits.cheap, budget);
        size_t bytes = purge_cheap_hole(heap, most, &purged);
        if (bytes == SIZE_MAX && idle > limits.any)
            bytes = purge_step(heap, PIECES, most, &purged);
        if (bytes == SIZE_MAX)
            break;
        budget = sub_or_zero(budget, bytes);
        holes += bytes < HUGE_PAGE;
    }
    allowance_note_cost(&heap->allowance, &before, purged);
    /* A loop will need its addresses again. */
    if (purged == 0 || allowance_swing(&heap->allowance) >= MIN_GAP)
        return purged;
    for (budget += UNMAP_COST; budget >= UNMAP_COST && heap_unmap_some(heap);)
        budget -= UNMAP_COST;
    return purged;
}

void heap_settle(fit_heap *heap, size_t extra)
{
    struct limits limits = heap_limits(heap);
    if (UNLIKELY(heap_idle(heap) > limits.cheap))
        heap_purge_down_to(heap, limits, extra);
    size_t mask = heap_needs_watching(heap) ? WATCHFUL_SEARCHES - 1 : CALLS_PER_TICK - 1;
    if (UNLIKELY(load_relaxed(&heap->tick_mask) != mask))
        store_relaxed(&heap->tick_mask, mask);
}

size_t heap_purge_all(fit_heap *heap)
{
    size_t purged = 0;
    /* Twice what is there now, so that busy threads cannot keep it going for ever. */
    for (size_t left = 2 * heap_dirty(heap); left > 0;) {
        size_t bytes = purge_step(heap, ANYTHING, MAX_STEP, &purged);
        left = sub_or_zero(left, bytes);
    }
    return purged;
}
