#include "heap/merge.h"

#include "heap/usage.h"
#include "pages/states.h"

/* A block, and the sizes of its free neighbours: 0 for one that is taken. */
struct merge {
    struct block *block;
    size_t size, left, right;
};

enum claim { CLAIMED, NEIGHBOURS_CHANGED, ALREADY_FREED };

ALWAYS_INLINE size_t merged_size(struct merge merge)
{
    return merge.left + merge.size + merge.right;
}

/* With the bins locked: publishes that the block is free, then reads its neighbours again.
 *
 * The order matters. Of two neighbours freed at once, at least one sees the other, and so they
 * cannot stay unmerged. The tags name the merged size, so whoever sees them waits for the bin that
 * we hold, and finds them either final or withdrawn. */
ALWAYS_INLINE enum claim claim(const fit_heap *heap, struct merge merge, tag head)
{
    tag_key key = heap->bins.key;
    size_t total = merged_size(merge);
    struct block *end = block_after(merge.block, merge.size);
    tag free_head = tag_make(key, merge.block, total, BLOCK_FREE);
    if (!atomic_compare_exchange_strong(block_head(merge.block), &head, free_head))
        return ALREADY_FREED;
    protocol_step();
    tag free_foot = tag_make(key, block_before(end, total), total, BLOCK_FREE);
    tag foot = atomic_exchange(block_left_foot(end), free_foot);
    protocol_step();

    if (!heap->merges || (tag_free_size(atomic_load(block_left_foot(merge.block))) == merge.left &&
                          tag_free_size(atomic_load(block_head(end))) == merge.right))
        return CLAIMED;
    store_relaxed(block_left_foot(end), foot);
    store_relaxed(block_head(merge.block), head);
    return NEIGHBOURS_CHANGED;
}

/* The block's own pages, and those that held its neighbours' tags and links, become purgeable.
 * Returns them. */
ALWAYS_INLINE struct span count_new_pages(fit_heap *heap, struct merge merge)
{
    struct block *start = block_before(merge.block, merge.left);
    struct span pages = purgeable_pages(start, merged_size(merge));
    struct span left = purgeable_pages(start, merge.left);
    struct span right = purgeable_pages(block_after(merge.block, merge.size), merge.right);
    pages.start += span_size(left);
    pages.end -= span_size(right);
    usage_add_dirty(heap, span_size(pages));
    return pages;
}

/* The classes are those of the left neighbour, the right neighbour and the merged block. */
ALWAYS_INLINE void join(fit_heap *heap, enum mode mode, struct merge merge,
                        struct class_set classes)
{
    struct bins *bins = &heap->bins;
    struct block *start = block_before(merge.block, merge.left);
    struct span left = {NULL, NULL}, right = left, dirty = left;
    if (merge.left) {
        left = withdraw_free(heap, mode, classes.member[0], start, merge.left);
        store_relaxed(block_head(merge.block), 0); /* or a second free would find it valid */
    }
    if (merge.right)
        right = withdraw_free(heap, mode, classes.member[1], block_after(merge.block, merge.size),
                              merge.right);
    protocol_step();
    if (may_have_pages(heap, merged_size(merge)))
        dirty = span_hull(span_hull(left, count_new_pages(heap, merge)), right);
    publish_free(heap, mode, classes.member[2], start, merged_size(merge), dirty);
    if (merge.left)
        bin_count_out(bins, mode, classes.member[0], merge.left);
    if (merge.right)
        bin_count_out(bins, mode, classes.member[1], merge.right);
}

ALWAYS_INLINE bool neighbours_are_valid(tag_key key, struct block *block, size_t size, tag left,
                                        tag right)
{
    return tag_is_valid(key, block_before(block, tag_size(left)), left) &&
           tag_is_valid(key, block_after(block, size), right);
}

ALWAYS_INLINE size_t merge_and_insert(fit_heap *heap, enum mode mode, struct block *block, tag head)
{
    struct bins *bins = &heap->bins;
    struct merge merge = {.block = block, .size = tag_size(head)};
    for (;;) {
        tag left = load_relaxed(block_left_foot(block));
        tag right = load_relaxed(block_head(block_after(block, merge.size)));
        if (UNLIKELY(!neighbours_are_valid(bins->key, block, merge.size, left, right)))
            return 0;
        if (LIKELY(heap->merges)) {
            merge.left = tag_free_size(left);
            merge.right = tag_free_size(right);
        }
        struct class_set classes = {{
            merge.left ? bins_class(bins, mode, merge.left) : NO_CLASS,
            merge.right ? bins_class(bins, mode, merge.right) : NO_CLASS,
            bins_class(bins, mode, merged_size(merge)),
        }};
        if (is_unlocked(mode)) {
            join(heap, mode, merge, classes);
            return merged_size(merge);
        }

        struct class_set locked = classes;
        bins_lock_threaded(bins, &locked, NO_CLASS);
        enum claim outcome = claim(heap, merge, head);
        if (LIKELY(outcome == CLAIMED))
            join(heap, mode, merge, classes);
        bins_unlock_threaded(bins, &locked);
        if (LIKELY(outcome != NEIGHBOURS_CHANGED))
            return outcome == CLAIMED ? merged_size(merge) : 0;
    }
}

static NOINLINE size_t merge_linear(fit_heap *heap, struct block *block, tag head)
{
    return merge_and_insert(heap, MODE_ANY, block, head);
}

size_t heap_merge(fit_heap *heap, struct block *block, tag head)
{
    if (UNLIKELY(heap->bins.is_linear))
        return merge_linear(heap, block, head);
    return merge_and_insert(heap, MODE_DEFAULT, block, head);
}

size_t heap_merge_unlocked(fit_heap *heap, struct block *block, tag head)
{
    return merge_and_insert(heap, MODE_UNLOCKED, block, head);
}

void heap_merge_new(fit_heap *heap, struct block *block, size_t size)
{
    struct page_census census = {0, 0};
    if (may_have_pages(heap, size))
        census = pages_count(purgeable_pages(block, size));
    block_set_tags(heap->bins.key, block, size, BLOCK_USED);
    /* A damaged tag on the left stops the merge. The block is then put aside until the rebuild. */
    if (heap_merge(heap, block, tag_make(heap->bins.key, block, size, BLOCK_USED)) == 0) {
        block_set_tags(heap->bins.key, block, size, BLOCK_FREE);
        bins_note_damage(&heap->bins, block, DAMAGE_IN_TAG);
    }
    /* The merge counted every page as dirty. Too low a count meanwhile would pass for a peak. */
    usage_add_dirty(heap, -(census.clean + census.locked));
}
