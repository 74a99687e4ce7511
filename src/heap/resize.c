#include "heap/resize.h"

#include "heap/carve.h"
#include "heap/damage.h"
#include "heap/segment.h"

struct block *heap_split_block(fit_heap *heap, struct block *block, size_t size)
{
    struct block *rest = block_after(block, size);
    size_t rest_size = block_size(block) - size;
    if (rest_size < heap->split_threshold)
        return NULL;
    unsigned size_class = heap_enter_any_bin(heap);
    block_set_tags(heap->bins.key, block, size, BLOCK_USED);
    block_set_tags(heap->bins.key, rest, rest_size, BLOCK_USED);
    bin_leave(&heap->bins, size_class);
    return rest;
}

/* Sets `*reach` to the end of the free block on the right, or of the block itself. */
static bool absorb_right(fit_heap *heap, struct block *block, size_t size, struct block **reach)
{
    struct bins *bins = &heap->bins;
    struct block *right = block_after(block, block_size(block));
    for (;;) {
        tag head = load_relaxed(block_head(right));
        size_t room = tag_is_valid(bins->key, right, head) ? tag_free_size(head) : 0;
        *reach = block_after(right, room);
        if (block_distance(block, *reach) < size)
            return false;

        struct cut cut = {right, room, class_of(bins->scheme, room), 0, block, size, false};
        struct fresh fresh = {0};
        bin_enter(bins, cut.source_class);
        bool is_unchanged = load_relaxed(block_head(right)) == head;
        enum carved outcome = is_unchanged ? carve(heap, MODE_ANY, cut, &fresh) : CARVE_BUSY;
        bin_leave(bins, cut.source_class);
        if (outcome != CARVE_BUSY)
            return outcome == CARVED;
        if (is_unchanged)
            os_nap();
    }
}

bool heap_extend_block(fit_heap *heap, struct block *block, size_t size)
{
    struct block *reach;
    bool is_extended = absorb_right(heap, block, size, &reach);
    bool can_join = heap->merges || reach == block_after(block, block_size(block));
    if (!is_extended && can_join && reach == load_relaxed(&heap->end)) {
        heap_lock(heap);
        is_extended = reach == load_relaxed(&heap->end) &&
                      heap_grow_in_place(heap, size - block_size(block)) &&
                      absorb_right(heap, block, size, &reach);
        heap_unlock(heap);
    }
    heap_mend_if_damaged(heap);
    return is_extended;
}
