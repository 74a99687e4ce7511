/* A bin kept as a doubly linked list. The first block's `previous` is encoded but means nothing,
 * so that taking it need not touch the second. Every function needs the bin's lock. */
#ifndef FITALLOC_SIZECLASS_LIST_H
#define FITALLOC_SIZECLASS_LIST_H

#include "sizeclass/bin.h"

ALWAYS_INLINE void list_push(struct bin *bin, struct block *block)
{
    struct block *next = bin->first;
    encoded_link self = link_encode(block);
    node_of(block)->next = link_encode(next);
    node_of(block)->previous = self;
    if (next)
        node_of(next)->previous = self;
    bin->first = block;
}

/* Takes a block that is not the first out of its list. */
ALWAYS_INLINE void list_bypass(struct block *block, struct block *previous, struct block *next)
{
    node_of(previous)->next = node_of(block)->next;
    if (next)
        node_of(next)->previous = node_of(block)->previous;
}

ALWAYS_INLINE void list_remove(struct bins *bins, struct bin *bin, struct block *block)
{
    struct block *next, *previous;
    if (UNLIKELY(!link_decode(node_of(block)->next, &next) ||
                 !link_decode(node_of(block)->previous, &previous))) {
        bins_note_damage(bins, block, 0);
        return;
    }
    if (UNLIKELY(bin->rover == block))
        bin->rover = next;
    if (bin->first == block)
        bin->first = next;
    else
        list_bypass(block, previous, next);
}

/* These two are for linear bins, and take time in proportion to the list. */
void list_insert_in_order(struct bins *bins, struct bin *bin, struct block *block, size_t size);
struct block *list_find(struct bins *bins, struct bin *bin, size_t size, fit_policy policy);

#endif
