#include "heap/resize.h"

#include "heap/damage.h"
#include "heap/free.h"
#include "heap/segment.h"

void heap_shrink_block(fit_heap *heap, struct block *block, size_t size)
{
    struct bins *bins = &heap->bins;
    size_t rest = block_size(block) - size;
    if (rest < heap->split_threshold)
        return;
    struct block *tail = block_after(block, size);

    /* Any bin will do: being inside the gate keeps a walk from seeing half of the new tags. */
    unsigned size_class = class_of(bins->scheme, rest);
    bin_enter(bins, size_class);
    block_set_tags(bins->key, tail, rest, BLOCK_USED);
    block_set_tags(bins->key, block, size, BLOCK_USED);
    bin_leave(bins, size_class);
    heap_free(heap, tail, tag_make(bins->key, tail, rest, BLOCK_USED));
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

        struct cut cut = {right, room, class_of(bins->scheme, room), 0, block, size};
        struct span zero = {NULL, NULL};
        bin_enter(bins, cut.source_class);
        bool is_unchanged = load_relaxed(block_head(right)) == head;
        bool is_absorbed = is_unchanged && carve(heap, MODE_ANY, cut, &zero);
        bin_leave(bins, cut.source_class);
        if (is_unchanged)
            return is_absorbed;
    }
}

bool heap_extend_block(fit_heap *heap, struct block *block, size_t size)
{
    struct block *reach;
    bool is_extended = absorb_right(heap, block, size, &reach);
    bool can_join = heap->merges || reach == block_after(block, block_size(block));
    if (!is_extended && can_join && reach == load_relaxed(&heap->end)) {
        growth_lock();
        is_extended = reach == load_relaxed(&heap->end) &&
                      heap_grow_in_place(heap, size - block_size(block)) &&
                      absorb_right(heap, block, size, &reach);
        growth_unlock();
    }
    heap_mend_if_damaged(heap);
    return is_extended;
}
