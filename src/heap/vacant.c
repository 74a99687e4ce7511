#include "heap/vacant.h"

#include "heap/merge.h"
#include "heap/usage.h"
#include "pages/states.h"

#define MAX_REFILL_TRIES 16

/* NULL once there is damage, as a block may then have left the ring without being unlinked. */
static struct block *follow_ring(fit_heap *heap, struct block *block, encoded_link link)
{
    return bins_are_damaged(&heap->bins) ? NULL : follow(&heap->bins, block, link);
}

static void join_in_ring(struct block *previous, struct block *next)
{
    node_of(previous)->next = link_encode(next);
    node_of(next)->previous = link_encode(previous);
}

void heap_link_vacant(fit_heap *heap, struct block *block)
{
    struct block *first = heap->vacancies;
    struct block *last = first ? follow_ring(heap, first, node_of(first)->previous) : NULL;
    join_in_ring(last ? last : block, block);
    join_in_ring(block, last ? first : block);
    heap->vacancies = block;
}

struct block *heap_next_vacant(fit_heap *heap)
{
    struct block *first = heap->vacancies;
    return heap->vacancies = first ? follow_ring(heap, first, node_of(first)->next) : NULL;
}

static void enlist(fit_heap *heap, struct block *block, size_t size)
{
    heap_link_vacant(heap, block);
    block_set_tags(heap->bins.key, block, size, BLOCK_VACANT);
    counter_add(&heap->vacant_edge_bytes, size - span_size(purgeable_pages(block, size)));
}

static void delist(fit_heap *heap, struct block *block, size_t size)
{
    struct block *previous = follow_ring(heap, block, node_of(block)->previous);
    struct block *next = follow_ring(heap, block, node_of(block)->next);
    bool has_others = previous && next && next != block;
    if (has_others)
        join_in_ring(previous, next);
    heap->vacancies = has_others ? next : NULL;
    counter_sub(&heap->vacant_edge_bytes, size - span_size(purgeable_pages(block, size)));
}

/* The size of the block if it is vacant, with both its tags intact; else 0. `seen` is one of them.
 */
static size_t vacant_size(const fit_heap *heap, const struct block *block, tag seen)
{
    bool is_vacant = seen == tag_make(heap->bins.key, block, tag_size(seen), BLOCK_VACANT) &&
                     load_relaxed(block_head(block)) == seen && block_foot_matches(block, seen);
    return is_vacant ? tag_size(seen) : 0;
}

size_t heap_vacant_size(const fit_heap *heap, const struct block *block)
{
    return vacant_size(heap, block, load_relaxed(block_head(block)));
}

void heap_vacate(fit_heap *heap, struct block *block, size_t size)
{
    struct block *next = block_after(block, size);
    tag left_foot = load_relaxed(block_left_foot(block));
    struct block *previous = block_before(block, tag_size(left_foot));
    size_t left = vacant_size(heap, previous, left_foot);
    size_t right = heap_vacant_size(heap, next);

    struct span gap = purgeable_pages(block, size);
    if (left) {
        delist(heap, previous, left);
        gap.start = purgeable_pages(previous, left).end;
    }
    if (right) {
        delist(heap, next, right);
        gap.end = purgeable_pages(next, right).start;
    }
    enlist(heap, block_before(block, left), left + size + right);
    counter_sub(&heap->segment_bytes, size);
    counter_sub(&heap->region_bytes, span_size(gap));
    usage_add_resident(heap, pages_count(gap).clean - span_size(gap));
    usage_release(heap, span_size(gap));
    region_unmap_gap(gap);
}

static bool map_gap(fit_heap *heap, struct span gap)
{
    if (!usage_reserve(heap, span_size(gap)))
        return false;
    if (!region_map_gap(gap, heap->entry)) {
        usage_release(heap, span_size(gap));
        return false;
    }
    counter_add(&heap->region_bytes, span_size(gap));
    return true;
}

/* Maps the front of the ring's first block, up to the end of a huge page. */
static bool refill_first(fit_heap *heap, size_t size, struct paging *paging)
{
    struct block *block = heap->vacancies;
    size_t whole = heap_vacant_size(heap, block);
    /* It will merge with a free block on its left. If that is taken first, the caller comes back.
     */
    size_t lack = sub_or_zero(size, tag_free_size(load_relaxed(block_left_foot(block))));
    if (whole == 0 || whole < lack)
        return false;
    struct span gap = purgeable_pages(block, whole);
    char *end = align_up(gap.start + lack + BLOCK_LEAD, HUGE_PAGE);
    bool is_split = end + HUGE_PAGE <= gap.end;
    if (is_split)
        gap.end = end;
    if (!map_gap(heap, gap))
        return false;

    delist(heap, block, whole);
    size_t refilled = whole;
    if (is_split) {
        struct span last = {end - os_page_size(), end}, page = huge_page_at(last.start);
        if (page.start >= gap.start && huge_pages_are_wanted(heap, size, paging))
            huge_page_enter(heap, last = page, paging);
        pages_touch(last, &(struct span){NULL, NULL});
        usage_add_resident(heap, span_size(last));
        refilled = (size_t)(end - BLOCK_LEAD - (char *)block);
        enlist(heap, block_after(block, refilled), whole - refilled);
    }
    counter_add(&heap->segment_bytes, refilled);
    heap_merge_new(heap, block, refilled);
    return true;
}

bool heap_refill_vacant(fit_heap *heap, size_t size, struct paging *paging)
{
    struct block *first = heap->vacancies;
    for (int tries = 0; heap->vacancies && tries < MAX_REFILL_TRIES; tries++) {
        if (refill_first(heap, size, paging))
            return true;
        if (heap_next_vacant(heap) == first)
            break;
    }
    return false;
}
