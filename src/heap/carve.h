/* Cutting a taken block out of a free one, and putting a free block in its bin. */
#ifndef FITALLOC_HEAP_CARVE_H
#define FITALLOC_HEAP_CARVE_H

#include "heap/dirty.h"
#include "heap/huge_pages.h"
#include "pages/states.h"

/* These two need the bin's lock. The first returns the block's dirty span, for the second. After
 * the first, the caller counts the block out once its memory has been counted in elsewhere. */
ALWAYS_INLINE struct span withdraw_free(fit_heap *heap, enum mode mode, unsigned size_class,
                                        struct block *block, size_t size)
{
    bin_unlink(&heap->bins, mode, size_class, block, size);
    return may_have_pages(heap, size) ? dirty_dequeue(&heap->bins, size_class, block, size)
                                      : (struct span){NULL, NULL};
}

ALWAYS_INLINE void publish_free(fit_heap *heap, enum mode mode, unsigned size_class,
                                struct block *block, size_t size, struct span dirty)
{
    block_set_tags(heap->bins.key, block, size, BLOCK_FREE);
    bin_insert(&heap->bins, mode, size_class, block, size);
    if (may_have_pages(heap, size))
        dirty_enqueue(&heap->bins, size_class, block, size, dirty);
}

struct cut {
    struct block *source; /* a free block, whose bin the caller has locked */
    size_t source_size;
    unsigned source_class;
    size_t gap; /* left free at the front: 0, or at least a block's worth */
    /* The source plus the gap; or, for a block that grows, the source's left neighbour. */
    struct block *result;
    size_t size; /* of the result, at least */
};

enum carved {
    CARVED,
    CARVE_REFUSED,   /* for damage, or because the block does not suit the request */
    CARVE_TOO_CLEAN, /* for a request that needs dirty pages */
    CARVE_BUSY       /* the pages are not ready: unlock, call carve_wait and try again */
};

/* The pages that stop being purgeable when the result runs up to `end`. */
static inline struct span pages_lost_to(struct cut cut, const struct block *end)
{
    size_t page = os_page_size();
    return span_overlap(purgeable_pages(cut.source, cut.source_size),
                        (struct span){align_down(block_left_foot(cut.result), page),
                                      align_up(block_after(end, sizeof(struct paged_node)), page)});
}

bool heap_pages_are_busy(fit_heap *heap, struct span pages);

/* For pages that stop being purgeable: makes them dirty, and keeps the accounts. */
void heap_use_pages(fit_heap *heap, struct span pages, struct paging *paging);

void carve_wait(fit_heap *heap, size_t size, struct paging *paging);

/* For calloc: sets a new block's payload to zero, and makes few fresh pages resident by it. */
void clear_payload(struct span payload, const struct paging *paging);

/* Leaves the tags unchanged unless it succeeds. */
ALWAYS_INLINE enum carved carve(fit_heap *heap, enum mode mode, struct cut cut,
                                struct paging *paging)
{
    struct bins *bins = &heap->bins;
    struct block *source_end = block_after(cut.source, cut.source_size);
    size_t rest = block_distance(cut.result, source_end) - cut.size;
    if (rest < heap->split_threshold)
        rest = 0;
    struct block *end = block_before(source_end, rest);
    bool has_pages = may_have_pages(heap, cut.source_size);
    struct span pages = {NULL, NULL};
    if (has_pages) {
        pages = pages_lost_to(cut, end);
        if (UNLIKELY(paging->needs_dirty) && pages_count(pages).clean > span_size(pages) / 4)
            return CARVE_TOO_CLEAN;
        struct span last = huge_page_at(pages.end - 1);
        if ((!is_unlocked(mode) && UNLIKELY(heap_pages_are_busy(heap, pages))) ||
            (UNLIKELY(last.start >= pages.start) &&
             huge_page_reserve(heap, cut.source, cut.source_size, last, paging)))
            return CARVE_BUSY;
    }

    unsigned gap_class = cut.gap ? bins_class(bins, mode, cut.gap) : NO_CLASS;
    unsigned rest_class = rest ? bins_class(bins, mode, rest) : NO_CLASS;
    struct class_set lower = {{gap_class, rest_class, NO_CLASS}};
    if (!is_unlocked(mode))
        bins_lock_threaded(bins, &lower, cut.source_class);

    struct span dirty = withdraw_free(heap, mode, cut.source_class, cut.source, cut.source_size);
    bool is_sound = !bins_are_damaged(bins);
    if (LIKELY(is_sound)) {
        if (has_pages)
            heap_use_pages(heap, pages, paging);
        if (cut.gap)
            publish_free(heap, mode, gap_class, cut.source, cut.gap, dirty);
        protocol_step();
        if (rest)
            publish_free(heap, mode, rest_class, end, rest, dirty);
        block_set_tags(bins->key, cut.result, block_distance(cut.result, end), BLOCK_USED);
        bin_count_out(bins, mode, cut.source_class, cut.source_size);
    }
    if (!is_unlocked(mode))
        bins_unlock_threaded(bins, &lower);
    return is_sound ? CARVED : CARVE_REFUSED;
}

#endif
