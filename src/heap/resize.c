#include "heap/resize.h"

#include "heap/damage.h"
#include "heap/free.h"
#include "heap/segment.h"

/* Retagging taken blocks needs no bin's lock; but being inside the gate keeps a walk from seeing
 * half of the new tags. So any bin will do, and a different one for each CPU is least contended. */
static unsigned enter_any_bin(struct bins *bins)
{
    unsigned size_class =
        bins->is_linear || is_single_threaded() ? 0 : os_current_cpu() % EXACT_CLASSES;
    bin_enter(bins, size_class);
    return size_class;
}

void heap_split_taken(fit_heap *heap, struct block *block, size_t size, enum block_state rest_state)
{
    struct bins *bins = &heap->bins;
    struct block *rest = block_after(block, size);
    size_t rest_size = block_size(block) - size;
    unsigned size_class = enter_any_bin(bins);
    block_set_tags(bins->key, block, size, BLOCK_USED);
    block_set_tags(bins->key, rest, rest_size, BLOCK_USED);
    block_set_state(bins->key, rest, rest_size, rest_state);
    bin_leave(bins, size_class);
}

void heap_join_taken(fit_heap *heap, struct block *left, size_t size, enum block_state state)
{
    struct bins *bins = &heap->bins;
    struct block *right = block_after(left, block_size(left));
    unsigned size_class = enter_any_bin(bins);
    store_relaxed(block_head(right), 0); /* or a second free would find it valid */
    block_set_tags(bins->key, left, size, BLOCK_USED);
    block_set_state(bins->key, left, size, state);
    bin_leave(bins, size_class);
}

void heap_shrink_block(fit_heap *heap, struct block *block, size_t size)
{
    if (block_size(block) - size < heap->split_threshold)
        return;
    heap_split_taken(heap, block, size, BLOCK_USED);
    struct block *tail = block_after(block, size);
    heap_free(heap, tail, load_relaxed(block_head(tail)));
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
