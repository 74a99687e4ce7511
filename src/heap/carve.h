/* Cutting a taken block out of a free one, and putting a free block in its bin. */
#ifndef FITALLOC_HEAP_CARVE_H
#define FITALLOC_HEAP_CARVE_H

#include "heap/heap.h"

/* The whole pages of a free block that hold neither its tags nor its links. May be backwards. */
static inline struct span purgeable_pages(const struct block *block, size_t size)
{
    size_t page = os_page_size();
    return (struct span){align_up(block_after(block, sizeof(struct node)), page),
                         align_down(block_foot(block, size), page)};
}

/* Needs the bin's lock. */
ALWAYS_INLINE void publish_free(fit_heap *heap, enum mode mode, unsigned size_class,
                                struct block *block, size_t size)
{
    block_set_tags(heap->bins.key, block, size, BLOCK_FREE);
    bin_insert(&heap->bins, mode, size_class, block, size);
}

struct cut {
    struct block *source; /* a free block, whose bin the caller has locked */
    size_t source_size;
    unsigned source_class;
    size_t gap; /* left free at the front: 0, or at least a block's worth */
    struct block
        *result; /* source + gap; or, for a block that grows, the source's left neighbour */
    size_t size; /* of the result, at least */
};

void heap_touch_pages(fit_heap *heap, struct cut cut, struct block *end, struct span *zero);

/* Sets `*zero` to pages that are known to be zero. Fails, with the tags unchanged, on damage. */
ALWAYS_INLINE bool carve(fit_heap *heap, enum mode mode, struct cut cut, struct span *zero)
{
    struct bins *bins = &heap->bins;
    struct block *source_end = block_after(cut.source, cut.source_size);
    size_t rest = block_distance(cut.result, source_end) - cut.size;
    if (rest < heap->split_threshold)
        rest = 0;
    struct block *end = block_before(source_end, rest);

    unsigned gap_class = cut.gap ? bins_class(bins, mode, cut.gap) : NO_CLASS;
    unsigned rest_class = rest ? bins_class(bins, mode, rest) : NO_CLASS;
    struct class_set lower = {{gap_class, rest_class, NO_CLASS}};
    if (!is_unlocked(mode))
        bins_lock_threaded(bins, &lower, cut.source_class);

    bin_unlink(bins, mode, cut.source_class, cut.source, cut.source_size);
    bool is_sound = !bins_are_damaged(bins);
    if (LIKELY(is_sound)) {
        if (cut.source_size > MIN_PAGE)
            heap_touch_pages(heap, cut, end, zero);
        if (cut.gap)
            publish_free(heap, mode, gap_class, cut.source, cut.gap);
        protocol_step();
        if (rest)
            publish_free(heap, mode, rest_class, end, rest);
        block_set_tags(bins->key, cut.result, block_distance(cut.result, end), BLOCK_USED);
        bin_count_out(bins, mode, cut.source_class, cut.source_size);
    }
    if (!is_unlocked(mode))
        bins_unlock_threaded(bins, &lower);
    return is_sound;
}

#endif
