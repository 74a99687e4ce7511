#include "heap/dirty.h"

void dirty_enqueue(struct bins *bins, unsigned size_class, struct block *block, size_t size,
                   struct span dirty)
{
    struct span pages = purgeable_pages(block, size);
    if (span_is_empty(pages))
        return;
    struct paged_node *node = paged_node_of(block);
    node->dirty = span_overlap(dirty, pages);
    node->older = node->newer = link_encode(NULL);
    if (span_is_empty(node->dirty) || bins_are_damaged(bins))
        return;

    struct bin *bin = &bins->bin[size_class];
    struct block *oldest = load_relaxed(&bin->oldest_dirty);
    if (!oldest) {
        node->older = node->newer = link_encode(block);
        store_relaxed(&bin->oldest_dirty, block);
        return;
    }
    struct block *newest = follow(bins, oldest, paged_node_of(oldest)->older);
    if (UNLIKELY(!newest))
        return;
    node->older = link_encode(newest);
    node->newer = link_encode(oldest);
    paged_node_of(newest)->newer = paged_node_of(oldest)->older = link_encode(block);
}

struct span dirty_dequeue(struct bins *bins, unsigned size_class, struct block *block, size_t size)
{
    struct span dirty = dirty_span(block, size);
    if (span_is_empty(purgeable_pages(block, size)) || bins_are_damaged(bins))
        return dirty;
    struct paged_node *node = paged_node_of(block);
    struct block *older = follow(bins, block, node->older);
    struct block *newer = follow(bins, block, node->newer);
    if (!older || !newer)
        return dirty;
    paged_node_of(older)->newer = node->newer;
    paged_node_of(newer)->older = node->older;
    struct bin *bin = &bins->bin[size_class];
    if (load_relaxed(&bin->oldest_dirty) == block)
        store_relaxed(&bin->oldest_dirty, newer != block ? newer : NULL);
    return dirty;
}
