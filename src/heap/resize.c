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

/* No walk can come upon the inner tags until the outer ones change, so they need no lock. */
void heap_divide_block(fit_heap *heap, struct block *block, size_t size)
{
    tag_key key = heap->bins.key;
    struct block *last = block_after(block, block_size(block) - size);
    for (struct block *each = block; each < last; each = block_after(each, size)) {
        store_relaxed(block_foot(each, size), tag_make(key, each, size, BLOCK_USED));
        block_set_state(key, block_after(each, size), size, BLOCK_USED);
    }
    unsigned size_class = heap_enter_any_bin(heap);
    block_set_state(key, block, size, BLOCK_USED);
    block_set_tags(key, last, size, BLOCK_USED);
    bin_leave(&heap->bins, size_class);
}

/* The size of the block on the right if it is free, with its tag in `*head`; else 0. */
static size_t free_size_after(const fit_heap *heap, const struct block *block, tag *head)
{
    struct block *right = block_after(block, block_size(block));
    *head = load_relaxed(block_head(right));
    return tag_is_valid(heap->bins.key, right, *head) ? tag_free_size(*head) : 0;
}

static bool absorb_right(fit_heap *heap, struct block *block, size_t size, struct paging *paging)
{
    struct bins *bins = &heap->bins;
    struct block *right = block_after(block, block_size(block));
    for (;;) {
        tag head;
        size_t room = free_size_after(heap, block, &head);
        if (block_size(block) + room < size)
            return false;

        struct cut cut = {right, room, class_of(bins->scheme, room), 0, block, size};
        bin_enter(bins, cut.source_class);
        bool is_unchanged = load_relaxed(block_head(right)) == head;
        enum carved outcome = is_unchanged ? carve(heap, MODE_ANY, cut, paging) : CARVE_BUSY;
        bin_leave(bins, cut.source_class);
        if (outcome != CARVE_BUSY)
            return outcome == CARVED;
        if (is_unchanged)
            carve_wait(heap, size, paging);
    }
}

/* Whether nothing but a free block lies between this one and the end of the heap. */
static bool is_last(fit_heap *heap, const struct block *block)
{
    tag head;
    size_t room = free_size_after(heap, block, &head);
    return (room == 0 || heap->merges) &&
           block_after(block, block_size(block) + room) == load_relaxed(&heap->end);
}

static bool extend_last(fit_heap *heap, struct block *block, size_t size, struct paging *paging)
{
    bool is_extended = false;
    heap_lock(heap);
    while (!is_extended && is_last(heap, block) && !bins_are_damaged(&heap->bins) &&
           heap_grow_in_place(heap, size - block_size(block), paging))
        is_extended = absorb_right(heap, block, size, paging);
    heap_unlock(heap);
    return is_extended;
}

bool heap_extend_block(fit_heap *heap, struct block *block, size_t size, bool may_grow)
{
    struct paging paging = {0};
    bool is_extended =
        absorb_right(heap, block, size, &paging) ||
        (may_grow && is_last(heap, block) && extend_last(heap, block, size, &paging));
    heap_mend_if_damaged(heap);
    if (is_extended && paging.fresh_bytes != 0)
        huge_pages_note_block(heap, block, size, &paging);
    return is_extended;
}
