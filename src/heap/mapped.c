#include "heap/mapped.h"

#include "block/misuse.h"
#include "heap/huge_pages.h"
#include "heap/segment.h"

static struct mapping *mapping_of(struct block *block)
{
    return (struct mapping *)block_before(block, MAPPING_OVERHEAD);
}

/* Only the head's granule is in the page map, as that is where free looks. */
static struct span head_span(struct block *block)
{
    return (struct span){(char *)block_head(block), (char *)block};
}

static void account(fit_heap *heap, size_t mapping_bytes, size_t block_bytes)
{
    counter_add(&heap->mapping_bytes, mapping_bytes);
    counter_add(&heap->mapped_block_bytes, block_bytes);
    usage_change(heap, mapping_bytes, mapping_bytes);
}

/* Needs the growth lock, and a prepared page map. The block runs to the end of the span. */
static void enlist(fit_heap *heap, struct block *block, struct span span, bool has_huge_pages)
{
    size_t size = (size_t)(span.end - (char *)block);
    block_set_tags(heap->bins.key, block, size, BLOCK_USED);
    block_set_state(heap->bins.key, block, size, BLOCK_MAPPED);
    page_map_cover(head_span(block));
    page_map_set(head_span(block), heap->owner);

    struct mapping *mapping = mapping_of(block);
    *mapping =
        (struct mapping){.next = heap->mappings, .span = span, .has_huge_pages = has_huge_pages};
    if (mapping->next)
        mapping->next->previous = mapping;
    heap->mappings = mapping;
    counter_add(&heap->mapping_count, 1);
    account(heap, span_size(span), size);
}

/* Needs the growth lock. Returns the block's mapping. */
static struct span delist(fit_heap *heap, struct block *block)
{
    struct mapping *mapping = mapping_of(block);
    *(mapping->previous ? &mapping->previous->next : &heap->mappings) = mapping->next;
    if (mapping->next)
        mapping->next->previous = mapping->previous;
    if (!mapping->has_huge_pages)
        huge_pages_learn_from_mapping(heap, mapping->span);
    page_map_set(head_span(block), OWNER_UNMAPPED);
    counter_sub(&heap->mapping_count, 1);
    account(heap, -span_size(mapping->span), -block_size(block));
    return mapping->span;
}

/* Maps enough for any alignment, and gives back the pages on either side. */
static struct block *map_aligned(size_t size, size_t alignment, struct span *span)
{
    size_t page = os_page_size();
    size_t length = round_up(round_up(MAPPING_OVERHEAD, alignment) + size, page);
    char *start = usage_allows(size) && page_map_prepare() ? os_map(NULL, length) : NULL;
    if (!start)
        return NULL;
    struct block *block = (struct block *)align_up(start + MAPPING_OVERHEAD, alignment);
    span->start = align_down(mapping_of(block), page);
    span->end = align_up(block_after(block, size), page);
    os_unmap(start, (size_t)(span->start - start));
    os_unmap(span->end, (size_t)(start + length - span->end));
    return block;
}

struct block *mapped_alloc(fit_heap *heap, size_t size, size_t alignment)
{
    struct span span;
    growth_lock();
    heap_prepare(heap);
    struct block *block = map_aligned(size, max_size(alignment, BLOCK_ALIGNMENT), &span);
    if (block)
        enlist(heap, block, span, huge_pages_consider_mapping(heap, span));
    growth_unlock();
    return block;
}

struct block *mapped_resize(fit_heap *heap, struct block *block, size_t size)
{
    growth_lock();
    bool had_huge_pages = mapping_of(block)->has_huge_pages;
    struct span span = delist(heap, block);
    size_t offset = (size_t)((char *)block - span.start);
    size_t length = round_up(offset + size, os_page_size());
    bool may_try = (length <= span_size(span) || usage_allows(length)) && page_map_prepare();
    char *start = may_try ? os_remap(span.start, span_size(span), length) : NULL;
    if (start) {
        span = (struct span){start, start + length};
        block = (struct block *)(start + offset);
    }
    enlist(heap, block, span, had_huge_pages || huge_pages_consider_mapping(heap, span));
    growth_unlock();
    return start ? block : NULL;
}

void mapped_free(fit_heap *heap, struct block *block)
{
    growth_lock();
    bool is_live = owner_at(block_head(block)) == heap->owner; /* unless another thread was first */
    struct span span = is_live ? delist(heap, block) : (struct span){NULL, NULL};
    growth_unlock();
    if (is_live)
        os_unmap(span.start, span_size(span));
    else
        misuse_report(FIT_MISUSE_FREED_BLOCK, CALL_FREE, block);
}
