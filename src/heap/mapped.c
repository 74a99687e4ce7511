#include "heap/mapped.h"

#include "block/misuse.h"
#include "heap/usage.h"
#include "sync/growth.h"

/* Only the head's granule is in the page map, as that is where free looks. */
static struct span head_span(struct block *block)
{
    return (struct span){(char *)block_head(block), (char *)block};
}

/* These two need the heap's lock. The block runs to the end of the span, and is covered. */
static void enlist(fit_heap *heap, struct block *block, struct span span)
{
    size_t size = (size_t)(span.end - (char *)block);
    block_set_tags(heap->bins.key, block, size, BLOCK_USED);
    block_set_state(heap->bins.key, block, size, BLOCK_MAPPED);
    page_map_set(head_span(block), heap->entry);

    struct mapping *mapping = mapping_of(block);
    *mapping = (struct mapping){.next = heap->mappings, .span = span};
    if (mapping->next)
        mapping->next->previous = mapping;
    heap->mappings = mapping;
    counter_add(&heap->mapping_count, 1);
    counter_add(&heap->mapping_bytes, span_size(span));
    counter_add(&heap->mapped_block_bytes, size);
    usage_add_resident(heap, span_size(span));
}

static struct span delist(fit_heap *heap, struct block *block)
{
    struct mapping *mapping = mapping_of(block);
    *(mapping->previous ? &mapping->previous->next : &heap->mappings) = mapping->next;
    if (mapping->next)
        mapping->next->previous = mapping->previous;
    page_map_set(head_span(block), ENTRY_UNMAPPED);
    usage_add_resident(heap, -span_size(mapping->span));
    counter_sub(&heap->mapping_count, 1);
    counter_sub(&heap->mapping_bytes, span_size(mapping->span));
    counter_sub(&heap->mapped_block_bytes, block_size(block));
    return mapping->span;
}

/* Maps enough for any alignment, and gives back the pages on either side. A large block starts
 * `lead` bytes into a huge page. */
static struct block *map_aligned(size_t size, size_t alignment, size_t lead, struct span *span)
{
    size_t page = os_page_size(), unit = size > HUGE_PAGE ? HUGE_PAGE : page;
    size_t length = round_up(round_up(MAPPING_OVERHEAD, alignment) + size, page) + unit - page;
    char *start = os_map(NULL, length);
    if (!start)
        return NULL;
    char *first = start + ((lead - (uintptr_t)start) & (unit - page));
    struct block *block = (struct block *)align_up(first + MAPPING_OVERHEAD, alignment);
    span->start = align_down(mapping_of(block), page);
    span->end = align_up(block_after(block, size), page);
    os_unmap(start, (size_t)(span->start - start));
    os_unmap(span->end, (size_t)(start + length - span->end));
    return block;
}

/* One advice covers the whole mapping, or mremap would refuse it. A zeroed block that may be sparse
 * is left to the system's default, as it is by glibc. */
static void advise(const fit_heap *heap, struct span span, const struct paging *paging)
{
    size_t setting = load_relaxed(&settings.huge_pages);
    if (setting != HUGE_PAGES_AUTO || paging->is_dense ||
        huge_pages_are_risked(heap, span_size(span), paging))
        os_advise_huge_pages(span, setting != HUGE_PAGES_OFF);
}

/* The kernel gives no huge page to a part of one. This lead leaves such a part at both ends, each
 * of at least UNTRUSTED_END. */
static size_t cautious_lead(size_t size)
{
    size_t ends = (size - 2 * UNTRUSTED_END) % HUGE_PAGE + 2 * UNTRUSTED_END;
    return (HUGE_PAGE - ends / 2) & -os_page_size();
}

static bool cover(struct block *block)
{
    if (leaf_of(block_head(block)))
        return true;
    growth_lock();
    bool is_covered = page_map_cover(head_span(block), false);
    growth_unlock();
    return is_covered;
}

struct block *mapped_alloc(fit_heap *heap, size_t size, size_t alignment, struct paging *paging)
{
    bool is_dense = size >= HUGE_PAGE && huge_pages_are_wanted(heap, size, paging);
    size_t lead = is_dense ? 0 : cautious_lead(size);
    struct span span;
    struct block *block = map_aligned(size, max_size(alignment, BLOCK_ALIGNMENT), lead, &span);
    if (!block)
        return NULL;
    if (!cover(block) || !usage_reserve(heap, span_size(span))) {
        os_unmap(span.start, span_size(span));
        return NULL;
    }
    advise(heap, span, paging);
    /* The page faults come here, outside the lock. */
    store_relaxed(block_head(block), 0);
    store_relaxed(block_left_foot((struct block *)span.end), 0);
    heap_lock(heap);
    heap_prepare(heap);
    enlist(heap, block, span);
    heap_unlock(heap);
    paging->is_mapped = true;
    paging->zero = span;
    paging->fresh_bytes = span_size(span);
    huge_pages_note_block(heap, block, block_size(block), paging);
    return block;
}

static void unmap(fit_heap *heap, struct span pages)
{
    density_before_release(&heap->density, pages);
    os_unmap(pages.start, span_size(pages));
    usage_release(heap, span_size(pages));
}

/* A move splits a mapping's huge pages, unless it starts on one both before and after. Linux puts
 * it on one only if its length is whole ones. */
static char *remap(struct span span, size_t length)
{
    size_t whole = round_up(length, length > HUGE_PAGE ? HUGE_PAGE : os_page_size());
    char *start = os_remap(span.start, span_size(span), whole);
    if (start)
        os_unmap(start + length, whole - length);
    return start ? start : os_remap(span.start, span_size(span), length);
}

struct block *mapped_grow(fit_heap *heap, struct block *block, size_t size)
{
    heap_lock(heap);
    struct span span = delist(heap, block);
    size_t offset = (size_t)((char *)block - span.start), old_length = span_size(span);
    size_t length = round_up(offset + size, os_page_size()) + os_page_size();
    char *start = NULL;
    if (usage_reserve(heap, length - old_length)) {
        growth_lock(); /* a move cannot be undone, so the page map must be sure to have room */
        start = page_map_prepare() ? remap(span, length) : NULL;
        if (start) {
            span = (struct span){start, start + length};
            block = (struct block *)(start + offset);
            page_map_cover(head_span(block), false);
        }
        growth_unlock();
        if (!start) {
            usage_release(heap, length - old_length);
        } else if (is_aligned(span.end, HUGE_PAGE)) {
            span.end -= os_page_size(); /* or the foot would fault in a whole huge page */
            unmap(heap, (struct span){span.end, start + length});
        }
    }
    enlist(heap, block, span);
    heap_unlock(heap);
    if (start && old_length <= MAX_UNTRUSTED_SIZE) /* it may have been too short for advice */
        advise(heap, span, &(struct paging){0});
    return start ? block : NULL;
}

void mapped_shrink(fit_heap *heap, struct block *block, size_t size)
{
    char *end = align_up(block_after(block, size), os_page_size());
    heap_lock(heap);
    struct span span = delist(heap, block);
    enlist(heap, block, (struct span){span.start, end});
    heap_unlock(heap);
    if (end < span.end)
        os_split_huge_page(end);
    unmap(heap, (struct span){end, span.end});
}

void mapped_free(fit_heap *heap, struct block *block)
{
    heap_lock(heap);
    bool is_live = entry_at(block_head(block)) == heap->entry; /* unless another thread was first */
    struct span span = is_live ? delist(heap, block) : (struct span){NULL, NULL};
    heap_unlock(heap);
    if (is_live)
        unmap(heap, span);
    else
        misuse_report(FIT_MISUSE_FREED_BLOCK, CALL_FREE, block);
}
