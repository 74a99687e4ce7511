/* The heap: segments tiled with tagged blocks, the free ones in bins.
 *
 *     segment_bytes = the sizes of all blocks = bytes in bins + bytes of taken blocks
 *
 * A free block is outside its bin only while that bin is locked. With merging on, no two free
 * blocks are adjacent. */
#ifndef FITALLOC_HEAP_HEAP_H
#define FITALLOC_HEAP_HEAP_H

#include "heap/usage.h"
#include "pages/region.h"
#include "sizeclass/bins.h"
#include "sync/registry.h"

/* Smaller remainders are seldom used, and lengthen the bins. */
#define DEFAULT_SPLIT_THRESHOLD 64

/* Sits at the start of its region. A fence, the tag of a taken block of size 0, closes each end. */
struct segment {
    /* Guarded by the growth lock. */
    _Alignas(BLOCK_ALIGNMENT) struct segment *older;
    struct block *end; /* where the next block would be; its head is the upper fence */
    struct region region;
};

#define SEGMENT_OVERHEAD (sizeof(struct segment) + BLOCK_OVERHEAD)

struct fit_heap {
    struct bins bins;

    /* Constant. */
    owner owner;
    fit_policy policy; /* for calls that name none */
    bool merges;
    bool is_built_in;
    size_t split_threshold;
    size_t min_growth;
    size_t limit;
    struct span buffer; /* empty if the memory is from the OS */

    /* Guarded by the growth lock. */
    _Alignas(CACHE_LINE) struct segment *newest; /* the only segment that grows */
    struct block *_Atomic end;                   /* newest->end, for a look without the lock */
    struct mapping *mappings;
    counter segment_count, segment_bytes;
    counter region_bytes; /* segments, and what is fetched ahead of them */
    counter mapping_count, mapping_bytes, mapped_block_bytes; /* see mapped.h */
    struct span density_probe;                                /* see huge_pages.h */
    size_t huge_pages_until;
    size_t filled_mapping_size;
    unsigned trusted_mappings;

    /* Atomic, with no lock. */
    _Alignas(CACHE_LINE) struct usage usage;
    _Atomic uint64_t last_sweep_ms;
    _Atomic size_t peak_checked;

    struct entry entry;
};

INTERNAL fit_heap main_heap, policy_heap;

static inline bool heap_has_buffer(const fit_heap *heap)
{
    return heap->buffer.start != NULL;
}

static inline struct block *segment_first(const struct segment *segment)
{
    return (struct block *)((uintptr_t)segment + SEGMENT_OVERHEAD);
}

/* `options` are valid, and complete. Returns NULL if there is no memory. */
fit_heap *heap_create(const fit_heap_options *options);
void heap_destroy(fit_heap *heap);

/* Needs the registry lock or a read section. */
fit_heap *heap_next(fit_heap *heap);
#define FOR_EACH_HEAP(heap) for (fit_heap * (heap) = &main_heap; (heap); (heap) = heap_next(heap))

#endif
