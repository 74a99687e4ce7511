#include "heap/segment.h"

#include "base/settings.h"
#include "heap/merge.h"
#include "heap/usage.h"
#include "heap/vacant.h"
#include "pages/states.h"

/* The OS is asked ahead by a quarter of the heap, so that system calls are few. Entering more in
 * the page map at once would make that call a slow one. */
#define FETCH_FRACTION 4
#define MIN_FETCH (256 * KIB)
#define MAX_FETCH_AHEAD (8 * MIB)

#define STEP_FRACTION 32
#define MAX_STEP MIB

/* Where programs measure a heap by the break, little may lie between the two. */
#define MEASURED_FETCH_FRACTION 64

static bool is_measured_by_break(const fit_heap *heap)
{
    return coursework_owns_break() && (heap == &policy_heap || entry_is_thread_heap(heap->entry));
}

/* A heap that can be destroyed stays off the break, which only shrinks from its end. */
static bool may_use_break(const fit_heap *heap)
{
    return coursework_owns_break() ? is_measured_by_break(heap) : heap->is_built_in;
}

static size_t fetch_size(const fit_heap *heap, size_t least)
{
    if (is_measured_by_break(heap)) {
        size_t share = load_relaxed(&heap->segment_bytes) / MEASURED_FETCH_FRACTION;
        return max_size(least, min_size(share, MAX_FETCH_AHEAD) & -os_page_size());
    }
    size_t ahead = load_relaxed(&heap->segment_bytes) / FETCH_FRACTION;
    return max_size(least, min_size(max_size(ahead, MIN_FETCH), MAX_FETCH_AHEAD));
}

static bool own_limit_allows(const fit_heap *heap, size_t bytes)
{
    return heap->limit == 0 ||
           bytes <= sub_or_zero(heap->limit, load_relaxed(&heap->segment_bytes));
}

static bool fetch_up_to(fit_heap *heap, char *end)
{
    struct region *region = &heap->newest->region;
    char *old_end = region->span.end;
    if (end <= old_end)
        return true;
    size_t lack = (size_t)(end - old_end), wanted = fetch_size(heap, lack);
    if (load_relaxed(&settings.huge_pages) == HUGE_PAGES_ALWAYS && !is_measured_by_break(heap))
        wanted = (size_t)(align_up(old_end + wanted, os_huge_page_size()) - old_end);
    if (heap_has_buffer(heap) || !region_extend(region, lack, wanted, heap->entry))
        return false;
    counter_add(&heap->region_bytes, (size_t)(region->span.end - old_end));
    return true;
}

bool segment_shrink_region(fit_heap *heap, struct segment *segment, char *end)
{
    size_t bytes = (size_t)(segment->region.span.end - end);
    if (bytes != 0 && !region_shrink(&segment->region, end, heap->entry))
        return false;
    counter_sub(&heap->region_bytes, bytes);
    return true;
}

void segment_drop_ahead(fit_heap *heap)
{
    if (heap->newest && !heap_has_buffer(heap))
        segment_shrink_region(heap, heap->newest, align_up(heap->newest->end, os_page_size()));
}

static void touch(const void *start, const void *end)
{
    struct span zero = {NULL, NULL};
    size_t page = os_page_size();
    pages_touch((struct span){align_down(start, page), align_up(end, page)}, &zero);
}

void segment_set_end(fit_heap *heap, struct block *end)
{
    heap->newest->end = end;
    store_relaxed(&heap->end, end);
    block_set_state(heap->bins.key, end, 0, BLOCK_USED);
}

/* Moves the upper fence up, for a free block that will start at `last`. Returns the bytes of the
 * new pages that stay clean: those that will hold neither tags nor links, unless in a huge page. */
static size_t advance_end(fit_heap *heap, struct block *last, size_t bytes)
{
    struct block *old_end = heap->newest->end;
    struct block *end = block_after(old_end, bytes);
    size_t clean = 0;
    if (!heap_has_buffer(heap)) {
        size_t page = os_page_size();
        touch(last,
              block_after(last, min_size(block_distance(last, end), sizeof(struct paged_node))));
        touch(block_left_foot(end), end);
        clean = pages_count((struct span){align_up(old_end, page), align_up(end, page)}).clean;
    }
    segment_set_end(heap, end);
    counter_add(&heap->segment_bytes, bytes);
    usage_add_resident(heap, bytes - clean);
    return clean;
}

size_t segment_last_free_size(const fit_heap *heap, tag *foot)
{
    struct block *end = heap->newest->end;
    *foot = load_relaxed(block_left_foot(end));
    bool is_valid = tag_is_valid(heap->bins.key, block_before(end, tag_size(*foot)), *foot);
    return is_valid && heap->merges ? tag_free_size(*foot) : 0;
}

/* The new memory is freed like any block, which covers a last block that is freed meanwhile. */
static void append_block(fit_heap *heap, size_t size)
{
    struct block *block = heap->newest->end;
    advance_end(heap, block, size);
    heap_merge_new(heap, block, size);
}

/* Fails if the last block has changed since its foot was read. */
static bool lengthen_last(fit_heap *heap, tag foot, size_t bytes)
{
    struct bins *bins = &heap->bins;
    size_t old_size = tag_size(foot), size = old_size + bytes;
    struct block *last = block_before(heap->newest->end, old_size);
    unsigned old_class = class_of(bins->scheme, old_size);
    unsigned size_class = class_of(bins->scheme, size);
    struct class_set locked = {{old_class, size_class, NO_CLASS}};
    bins_lock(bins, &locked, NO_CLASS);
    bool is_unchanged = load_relaxed(block_foot(last, old_size)) == foot;
    if (is_unchanged) {
        struct span dirty = withdraw_free(heap, MODE_ANY, old_class, last, old_size);
        size_t clean = advance_end(heap, last, bytes);
        struct span added = {purgeable_pages(last, old_size).end, purgeable_pages(last, size).end};
        if (may_have_pages(heap, size))
            usage_add_dirty(heap, span_size(added) - clean);
        publish_free(heap, MODE_ANY, size_class, last, size, span_hull(dirty, added));
        bin_count_out(bins, MODE_ANY, old_class, old_size);
    }
    bins_unlock(bins, &locked);
    return is_unchanged;
}

static bool make_room(fit_heap *heap, size_t bytes)
{
    if (!own_limit_allows(heap, bytes) || !usage_reserve(heap, bytes))
        return false;
    if (fetch_up_to(heap, (char *)heap->newest->end + bytes))
        return true;
    usage_release(heap, bytes);
    return false;
}

/* Adds bytes that there is room for. Fails if the last block has changed since it was read. */
static bool add_to_end(fit_heap *heap, size_t last_free_size, tag foot, size_t bytes)
{
    if (last_free_size == 0) {
        append_block(heap, bytes);
    } else if (!lengthen_last(heap, foot, bytes)) {
        usage_release(heap, bytes);
        return false;
    }
    return true;
}

/* Makes the rest of the newest region a free block, so that it counts as part of the segment. */
static void use_up_region(fit_heap *heap)
{
    size_t bytes = (size_t)(heap->newest->region.span.end - (char *)heap->newest->end);
    while (bytes >= MIN_BLOCK_SIZE && make_room(heap, bytes)) {
        tag foot;
        size_t have = segment_last_free_size(heap, &foot);
        if (add_to_end(heap, have, foot, bytes))
            return;
    }
}

/* In small pages each step faults under the heap's lock, so a large heap takes longer ones. */
static size_t growth_step(const fit_heap *heap)
{
    size_t step = load_relaxed(&heap->segment_bytes) / STEP_FRACTION;
    return heap->min_growth ? max_size(heap->min_growth, min_size(step & -MIN_PAGE, MAX_STEP)) : 0;
}

/* Fetches up to the end of a huge page beyond the heap, if the limits have room for that. */
static bool fetch_huge_page(fit_heap *heap, struct span page)
{
    size_t bytes = (size_t)(page.end - (char *)heap->newest->end);
    if (!own_limit_allows(heap, bytes) || !usage_reserve(heap, bytes))
        return false;
    usage_release(heap, bytes);
    return fetch_up_to(heap, page.end);
}

/* Clearing a huge page takes as long as thousands of calls, so this lets go of the heap's lock. A
 * second thread waits, or the kernel would clear a page for each and keep only one. */
static void fault_in(fit_heap *heap, struct span page)
{
    if (load_relaxed(&heap->is_faulting)) {
        heap_unlock(heap);
        while (load_relaxed(&heap->is_faulting))
            heap_wait_for_call(heap);
    } else {
        huge_page_request(page);
        touch(page.start, page.end);
        heap_begin_call(heap);
        store_relaxed(&heap->is_faulting, true);
        heap_unlock(heap);
        os_populate(page);
        store_relaxed(&heap->is_faulting, false);
        heap_end_call(heap);
    }
    heap_lock(heap);
}

/* Growing by `bytes` would write the fence in a huge page. If that is a new one, and wanted, this
 * fills it first. Returns the bytes to grow by: the main heap takes the whole page, so that the
 * allowance counts it. Returns 0 if it let go of the lock, as the heap may then have changed. */
static size_t enter_huge_page(fit_heap *heap, size_t bytes, size_t size, struct paging *paging)
{
    char *end = (char *)heap->newest->end;
    struct span page = huge_page_at(end + bytes - 1);
    if (LIKELY(page.start < end) || is_measured_by_break(heap) ||
        !huge_pages_are_wanted(heap, size, paging) || !fetch_huge_page(heap, page))
        return bytes;
    if (!is_single_threaded() && paging->faulted != page.start) {
        paging->faulted = page.start;
        fault_in(heap, page);
        return 0;
    }
    huge_page_enter(heap, page, paging);
    return heap->min_growth != 0 ? (size_t)(page.end - end) : bytes;
}

bool heap_grow_in_place(fit_heap *heap, size_t size, struct paging *paging)
{
    tag foot;
    size_t have = segment_last_free_size(heap, &foot);
    if (have >= size) {
        /* The search missed it, so it is being freed right now. Wait for that, rather than spin. */
        unsigned size_class = class_of(heap->bins.scheme, have);
        bin_enter(&heap->bins, size_class);
        bin_leave(&heap->bins, size_class);
        return true;
    }
    size_t lack = max_size(size, MIN_BLOCK_SIZE) - have;
    size_t bytes = enter_huge_page(heap, max_size(lack, growth_step(heap)), size, paging);
    if (bytes == 0)
        return true;
    if (!make_room(heap, bytes) && (bytes == lack || !make_room(heap, bytes = lack)))
        return false;
    add_to_end(heap, have, foot, bytes);
    return true;
}

static bool fetch_region(fit_heap *heap, size_t least, struct region *region)
{
    if (heap_has_buffer(heap)) {
        region->span =
            (struct span){align_up(heap->buffer.start, BLOCK_ALIGNMENT), heap->buffer.end};
        return !heap->newest && least <= span_size(region->span);
    }
    if (!region_create(region, least, fetch_size(heap, least), heap->entry, may_use_break(heap)))
        return false;
    counter_add(&heap->region_bytes, span_size(region->span));
    touch(region->span.start, region->span.start + SEGMENT_OVERHEAD);
    return true;
}

static bool start_segment(fit_heap *heap, size_t size)
{
    struct region region = {{NULL, NULL}, false};
    if (!own_limit_allows(heap, size) || !usage_reserve(heap, SEGMENT_OVERHEAD + size))
        return false;
    if (!fetch_region(heap, SEGMENT_OVERHEAD + size, &region)) {
        usage_release(heap, SEGMENT_OVERHEAD + size);
        return false;
    }
    if (heap->newest && is_measured_by_break(heap))
        use_up_region(heap); /* the break has moved on, so the rest cannot be given back */
    segment_drop_ahead(heap);
    struct segment *segment = (struct segment *)region.span.start;
    *segment = (struct segment){.older = heap->newest, .region = region};
    heap->newest = segment;
    struct block *first = segment_first(segment);
    store_relaxed(block_left_foot(first), tag_make(heap->bins.key, first, 0, BLOCK_USED));
    segment_set_end(heap, first);
    counter_add(&heap->segment_count, 1);
    usage_add_resident(heap, SEGMENT_OVERHEAD);
    append_block(heap, size);
    return true;
}

bool heap_grow(fit_heap *heap, size_t size, struct paging *paging)
{
    heap_prepare(heap);
    bool has_grown = heap_refill_vacant(heap, size, paging) ||
                     (heap->newest && heap_grow_in_place(heap, size, paging)) ||
                     start_segment(heap, size);
    /* Part of a page for each of many threads would add up. */
    if (has_grown && heap != &policy_heap && is_measured_by_break(heap))
        use_up_region(heap);
    return has_grown;
}

void heap_release_segments(fit_heap *heap)
{
    while (heap->newest && !heap_has_buffer(heap)) {
        struct segment *segment = heap->newest;
        heap->newest = segment->older;
        segment_shrink_region(heap, segment, segment->region.span.start);
    }
    heap->newest = NULL;
    usage_add_resident(heap, -load_relaxed(&heap->usage.resident));
    usage_release(heap, load_relaxed(&heap->segment_bytes) +
                            load_relaxed(&heap->segment_count) * SEGMENT_OVERHEAD);
}
