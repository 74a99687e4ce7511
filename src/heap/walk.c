#include "heap/walk.h"

#include "heap/verify.h"

#include <errno.h>

static bool head_is_plausible(tag_key key, struct block *block, tag head, struct block *end)
{
    return tag_is_valid(key, block, head) && tag_size(head) >= MIN_BLOCK_SIZE &&
           tag_size(head) <= block_distance(block, end);
}

static struct piece piece_at(const fit_heap *heap, struct block *block, struct block *end)
{
    tag_key key = heap->bins.key;
    tag head = load_relaxed(block_head(block));
    if (head_is_plausible(key, block, head, end))
        return (struct piece){block, tag_size(head), tag_state(head),
                              block_foot_matches(block, head)};

    /* The head is lost. The piece ends at the foot that leads back here, or at a sound block. */
    struct block *next = block_after(block, BLOCK_ALIGNMENT);
    for (; next < end; next = block_after(next, BLOCK_ALIGNMENT)) {
        if (!heap_owns(heap, block_left_foot(next))) /* the block was vacant */
            continue;
        tag foot = load_relaxed(block_left_foot(next));
        head = load_relaxed(block_head(next));
        if ((tag_size(foot) == block_distance(block, next) && tag_is_valid(key, block, foot)) ||
            (head_is_plausible(key, next, head, end) &&
             heap_owns(heap, block_foot(next, tag_size(head))) && block_foot_matches(next, head)))
            break;
    }
    return (struct piece){block, block_distance(block, next), BLOCK_USED, false};
}

void heap_for_each_piece(fit_heap *heap, piece_visitor *visit, void *context)
{
    tag_key key = heap->bins.key;
    for (struct segment *segment = heap->newest; segment; segment = segment->older) {
        for (struct block *block = segment_first(segment); block < segment->end;) {
            struct piece piece = piece_at(heap, block, segment->end);
            if (!visit(piece, context))
                return;
            block = block_after(block, piece.size);
        }
    }
    for (struct mapping *mapping = heap->mappings; mapping; mapping = mapping->next) {
        struct block *block = mapping_block(mapping);
        size_t size = block_distance(block, (struct block *)mapping->span.end);
        tag head = tag_make(key, block, size, BLOCK_MAPPED);
        bool is_intact = load_relaxed(block_head(block)) == head && block_foot_matches(block, head);
        if (!visit((struct piece){block, size, BLOCK_MAPPED, is_intact}, context))
            return;
    }
}

/* The program's visitor runs on a copy, so that it is free to allocate, or to take its time. */
struct snapshot {
    struct piece *pieces; /* NULL while counting */
    size_t count;
    bool is_damaged;
};

static bool record(struct piece piece, void *context)
{
    struct snapshot *snapshot = context;
    if (piece.is_intact && piece.state == BLOCK_VACANT)
        return true;
    snapshot->is_damaged = !piece.is_intact;
    if (piece.is_intact && snapshot->pieces)
        snapshot->pieces[snapshot->count] = piece;
    snapshot->count += piece.is_intact;
    return piece.is_intact;
}

static fit_block_state public_state(enum block_state state)
{
    switch (state) {
    case BLOCK_FREE:
        return FIT_BLOCK_FREE;
    case BLOCK_CACHED:
        return FIT_BLOCK_CACHED;
    case BLOCK_SLAB:
        return FIT_BLOCK_SLAB;
    default:
        return FIT_BLOCK_USED;
    }
}

int heap_walk(fit_heap *heap, fit_visitor *visit, void *context)
{
    struct snapshot snapshot = {NULL, 0, false};
    heap_freeze(heap);
    heap_for_each_piece(heap, record, &snapshot);
    size_t bytes = round_up((snapshot.count + 1) * sizeof(struct piece), os_page_size());
    snapshot = (struct snapshot){(struct piece *)os_map(NULL, bytes), 0, false};
    if (snapshot.pieces)
        heap_for_each_piece(heap, record, &snapshot);
    heap_thaw(heap);
    if (!snapshot.pieces)
        return ENOMEM;

    for (struct piece *piece = snapshot.pieces; piece < snapshot.pieces + snapshot.count; piece++) {
        if (visit(piece->block, piece->size - BLOCK_OVERHEAD, public_state(piece->state), context))
            break;
    }
    os_unmap(snapshot.pieces, bytes);
    return snapshot.is_damaged ? EFAULT : 0;
}
