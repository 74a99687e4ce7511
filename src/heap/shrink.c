#include "heap/shrink.h"

#include "heap/merge.h"
#include "heap/segment.h"
#include "heap/usage.h"
#include "heap/vacant.h"
#include "pages/states.h"

#define MAX_GAP (64 * MIB) /* in one step */

#define MAX_BLOCKS_TRIED 16

/* A taken block that has been cut off a free one, with its pages left as they were. */
struct tail {
    struct block *block;
    size_t size;
    bool is_busy; /* there is no block, only because another thread is purging its pages */
};

/* Cuts off the pages of a free block from `start` on. The caller holds the lock of its bin. */
static struct tail detach_tail(fit_heap *heap, struct block *block, size_t size, char *start)
{
    struct bins *bins = &heap->bins;
    struct span pages = purgeable_pages(block, size);
    struct span leaving = {start, pages.end};
    struct span edge = span_overlap(pages, (struct span){start - os_page_size(), start});
    if (heap_pages_are_busy(heap, span_hull(edge, leaving)))
        return (struct tail){.is_busy = true};

    size_t kept = span_is_empty(edge) ? 0 : (size_t)(start - BLOCK_LEAD - (char *)block);
    unsigned size_class = class_of(bins->scheme, size);
    unsigned kept_class = kept ? class_of(bins->scheme, kept) : NO_CLASS;
    struct class_set lower = {{kept_class, NO_CLASS, NO_CLASS}};
    bins_lock(bins, &lower, size_class);
    struct span dirty = withdraw_free(heap, MODE_ANY, size_class, block, size);
    struct tail tail = {0};
    if (!bins_are_damaged(bins)) {
        heap_use_pages(heap, edge, &(struct paging){0});
        struct page_census census = pages_count(leaving);
        usage_add_dirty(heap, census.clean + census.locked - span_size(leaving));
        tail = (struct tail){.block = block_after(block, kept), .size = size - kept};
        if (kept)
            publish_free(heap, MODE_ANY, kept_class, block, kept, dirty);
        block_set_tags(bins->key, tail.block, tail.size, BLOCK_USED);
        bin_count_out(bins, MODE_ANY, size_class, size);
    }
    bins_unlock(bins, &lower);
    return tail;
}

/* Ends the heap where the tail begins. Fails unless that is its last block, and the break moves. */
static bool cut_off(fit_heap *heap, struct tail tail)
{
    char *start = (char *)tail.block, *end = start + tail.size;
    if (end != (char *)heap->newest->end)
        return false;
    size_t page = os_page_size();
    size_t clean = pages_count((struct span){align_up(start, page), align_up(end, page)}).clean;
    if (!segment_shrink_region(heap, heap->newest, align_up(start, page)))
        return false;
    segment_set_end(heap, tail.block);
    heap->trimmed = span_hull(heap->trimmed, (struct span){start, end});
    counter_sub(&heap->segment_bytes, tail.size);
    usage_add_resident(heap, clean - tail.size);
    usage_release(heap, tail.size);
    return true;
}

struct search {
    struct bins *bins;
    size_t least;
    unsigned tried;
    struct block *block; /* the answer, with its size and where the gap would start */
    size_t size;
    char *start;
};

static bool try_block(struct block *block, void *context)
{
    struct search *search = context;
    size_t size = listed_size(search->bins, block);
    if (size == 0)
        return false;
    struct span clean = purgeable_pages(block, size), dirty = dirty_span(block, size);
    if (!span_is_empty(dirty))
        clean.start = dirty.end;
    if (span_size(clean) < search->least)
        return ++search->tried < MAX_BLOCKS_TRIED;
    search->block = block;
    search->size = size;
    search->start = clean.end - min_size(span_size(clean), MAX_GAP);
    return false;
}

static struct tail detach_long_tail(fit_heap *heap, size_t least)
{
    struct bins *bins = &heap->bins;
    struct search search = {.bins = bins, .least = least};
    struct tail tail = {0};
    /* Only blocks that are well over the least are sure to have enough whole pages. */
    for (unsigned i = fine_class(least) + 2;
         !search.block && (i = bins_next_occupied(bins, i)) != NO_CLASS; i++) {
        bin_enter(bins, i);
        search.tried = 0;
        bin_for_each(bins, i, try_block, &search);
        if (search.block)
            tail = detach_tail(heap, search.block, search.size, search.start);
        bin_leave(bins, i);
    }
    return tail;
}

/* The block after a vacant one, if it is free and clean and another vacant one follows. Whatever
 * its size, joining the three saves a mapping. */
static struct tail detach_bridge(fit_heap *heap, struct block *vacant)
{
    struct block *block = block_after(vacant, heap_vacant_size(heap, vacant));
    tag head = load_relaxed(block_head(block));
    size_t size = tag_size(head);
    struct tail tail = {0};
    if (head != tag_make(heap->bins.key, block, size, BLOCK_FREE) || size < 2 * os_page_size())
        return tail;
    unsigned size_class = class_of(heap->bins.scheme, size);
    bin_enter(&heap->bins, size_class);
    if (load_relaxed(block_head(block)) == head && span_is_empty(dirty_span(block, size)) &&
        heap_vacant_size(heap, block_after(block, size)) != 0)
        tail = detach_tail(heap, block, size, purgeable_pages(block, size).start);
    bin_leave(&heap->bins, size_class);
    return tail;
}

static struct tail unmap_tail(fit_heap *heap, size_t least)
{
    if (heap != &main_heap || (bins_next_occupied(&heap->bins, fine_class(least)) == NO_CLASS &&
                               load_relaxed(&heap->vacant_edge_bytes) == 0))
        return (struct tail){0};
    heap_lock(heap);
    struct tail tail = detach_long_tail(heap, least);
    for (int i = 0; i < MAX_BLOCKS_TRIED && !tail.block && !tail.is_busy && heap_next_vacant(heap);
         i++)
        tail = detach_bridge(heap, heap->vacancies);
    if (tail.block && !cut_off(heap, tail))
        heap_vacate(heap, tail.block, tail.size);
    heap_unlock(heap);
    return tail;
}

bool heap_unmap_some(fit_heap *heap)
{
    return unmap_tail(heap, MIN_GAP).block != NULL;
}

void heap_unmap_all(fit_heap *heap, size_t least)
{
    for (struct tail tail; (tail = unmap_tail(heap, least)).block || tail.is_busy;) {
        if (tail.is_busy)
            heap_wait_for_call(heap);
        let_waiters_in(&heap->lock.waiters);
    }
}

/* Returns false if it must be tried again. */
static bool trim_last_block(fit_heap *heap, size_t least, size_t kept)
{
    tag foot;
    size_t size = segment_last_free_size(heap, &foot);
    struct block *last = block_before(heap->newest->end, size);
    struct span pages = purgeable_pages(last, size);
    if (size < least || span_size(pages) <= kept)
        return true;
    unsigned size_class = class_of(heap->bins.scheme, size);
    struct tail tail = {0};
    bin_enter(&heap->bins, size_class);
    if (load_relaxed(block_foot(last, size)) == foot)
        tail = detach_tail(heap, last, size, pages.start + kept);
    bin_leave(&heap->bins, size_class);
    if (tail.block && !cut_off(heap, tail))
        heap_merge_new(heap, tail.block, tail.size);
    return !tail.is_busy;
}

void heap_trim(fit_heap *heap, size_t least, size_t kept)
{
    heap_lock(heap);
    if (heap->newest && !heap_has_buffer(heap)) {
        while (!trim_last_block(heap, least, kept))
            heap_wait_for_call(heap);
        segment_drop_ahead(heap);
    }
    heap_unlock(heap);
}
