/* Going through a heap's blocks in address order, trusting no tag. */
#ifndef FITALLOC_HEAP_WALK_H
#define FITALLOC_HEAP_WALK_H

#include "heap/heap.h"

/* A block; or, if it is not intact, what lies between the last good block and the next. */
struct piece {
    struct block *block;
    size_t size;
    enum block_state state;
    bool is_intact;
};

typedef bool piece_visitor(struct piece piece, void *context);

/* Visits each segment's pieces, then each mapping, until the visitor returns false. The heap must
 * be frozen. */
void heap_for_each_piece(fit_heap *heap, piece_visitor *visit, void *context);

/* As fit_heap_walk. */
int heap_walk(fit_heap *heap, fit_visitor *visit, void *context);

#endif
