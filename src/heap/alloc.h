/* Taking blocks from a heap. */
#ifndef FITALLOC_HEAP_ALLOC_H
#define FITALLOC_HEAP_ALLOC_H

#include "heap/carve.h"
#include "heap/purge.h"
#include "heap/usage.h"

struct request {
    size_t size;      /* of the block, tags included */
    size_t alignment; /* a power of two; up to BLOCK_ALIGNMENT it asks for nothing */
    fit_policy policy;
    /* If set, the block has no surplus: it is `size` and as many as fit of these further units. */
    size_t unit, extra_units;
    struct paging paging;
};

/* An initialiser would be cleared by a string instruction, which is slow to start. */
ALWAYS_INLINE struct request request_for(size_t size, size_t alignment, fit_policy policy,
                                         enum purpose purpose)
{
    struct request request;
    request.size = size;
    request.alignment = alignment;
    request.policy = policy;
    request.unit = request.extra_units = 0;
    request.paging = (struct paging){.purpose = purpose};
    return request;
}

/* From the free blocks alone, or NULL. */
struct block *heap_take(fit_heap *heap, struct request *request);

/* The same, for an unaligned request to bins that are not linear, with no other thread. */
struct block *heap_take_unlocked(fit_heap *heap, size_t size, fit_policy policy);

/* After heap_take has failed: searches again under the heap's lock, and grows if it must. */
struct block *heap_grow_and_take(fit_heap *heap, struct request *request);

static inline struct block *heap_alloc(fit_heap *heap, struct request *request)
{
    struct block *block = heap_take(heap, request);
    return LIKELY(block) ? block : heap_grow_and_take(heap, request);
}

/* The shortest way, with no other thread: a block of the very size, which is both the first and the
 * best fit. Returns NULL, with nothing changed, in every other case. */
ALWAYS_INLINE struct block *heap_take_exact(fit_heap *heap, size_t size)
{
    struct bins *bins = &heap->bins;
    ASSERT(size < EXACT_LIMIT && !bins->is_linear);
    struct bin *bin = &bins->bin[exact_class(size)];
    if (!bin->first)
        return NULL;
    struct block *block = bin->first;
    struct block *next, *previous;
    tag head = load_relaxed(block_head(block));
    size_t searches = load_relaxed(&bin->searches) + 1;
    if (UNLIKELY((searches & load_relaxed(&heap->tick_mask)) == 0 ||
                 head != tag_make(bins->key, block, size, BLOCK_FREE) ||
                 !link_decode(node_of(block)->next, &next) ||
                 !link_decode(node_of(block)->previous, &previous)))
        return NULL;
    store_relaxed(&bin->searches, searches);
    bin->first = next;
    bin_count_out(bins, MODE_UNLOCKED, exact_class(size), size);
    block_put_tags(block, size, tag_restate(head, BLOCK_FREE, BLOCK_USED));
    return block;
}

#endif
