/* Each bin queues those of its blocks that may have dirty pages, oldest first. So purging costs in
 * proportion to what it gives back, however many holes there are. The caller holds the bin's lock.
 */
#ifndef FITALLOC_HEAP_DIRTY_H
#define FITALLOC_HEAP_DIRTY_H

#include "heap/heap.h"

/* The payload of a free block that has purgeable pages. */
struct __attribute__((may_alias)) paged_node {
    struct node node;
    encoded_link older, newer; /* a ring; both lead to NULL if the block is not queued */
    struct span dirty;         /* holds all its dirty pages, and perhaps clean ones */
};

static inline struct paged_node *paged_node_of(struct block *block)
{
    return (struct paged_node *)block;
}

/* The whole pages of a free block that hold neither its tags nor its links. */
static inline struct span purgeable_pages(const struct block *block, size_t size)
{
    size_t page = os_page_size();
    char *start = align_up(block_after(block, sizeof(struct paged_node)), page);
    char *end = align_down(block_foot(block, size), page);
    return (struct span){start, end > start ? end : start};
}

/* A quick test, which the functions below rely on the caller to have made. */
static inline bool may_have_pages(const fit_heap *heap, size_t size)
{
    return size > MIN_PAGE && !heap_has_buffer(heap);
}

/* Where a free block's dirty pages may be. A stray write cannot make that reach outside it. */
static inline struct span dirty_span(struct block *block, size_t size)
{
    struct span pages = purgeable_pages(block, size);
    if (span_is_empty(pages))
        return pages;
    struct span dirty = paged_node_of(block)->dirty;
    size_t page = os_page_size();
    return span_overlap(pages,
                        (struct span){align_down(dirty.start, page), align_down(dirty.end, page)});
}

/* For every block that enters a bin. It is queued if any of `dirty` lies in its purgeable pages. */
void dirty_enqueue(struct bins *bins, unsigned size_class, struct block *block, size_t size,
                   struct span dirty);

/* For every block that leaves one. Returns its dirty span. */
struct span dirty_dequeue(struct bins *bins, unsigned size_class, struct block *block, size_t size);

#endif
