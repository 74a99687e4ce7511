/* The heap: segments tiled with tagged blocks, the free ones in bins.
 *
 *     segment_bytes = the sizes of all blocks but vacant ones = bytes in bins + bytes taken
 *
 * A free block is outside its bin only while that bin is locked. With merging on, no two free
 * blocks are adjacent. */
#ifndef FITALLOC_HEAP_HEAP_H
#define FITALLOC_HEAP_HEAP_H

#include "base/settings.h"
#include "heap/allowance.h"
#include "heap/density.h"
#include "pages/region.h"
#include "sizeclass/bins.h"

/* Sits at the start of its region. A fence, the tag of a taken block of size 0, closes each end. */
struct segment {
    /* Guarded by the heap's lock. */
    _Alignas(BLOCK_ALIGNMENT) struct segment *older;
    struct block *end; /* where the next block would be; its head is the upper fence */
    struct region region;
};

#define SEGMENT_OVERHEAD (sizeof(struct segment) + BLOCK_OVERHEAD)

/* Sits just before the head of a block that has a mapping of its own. */
struct mapping {
    /* Guarded by the heap's lock. */
    _Alignas(BLOCK_ALIGNMENT) struct mapping *next;
    struct mapping *previous;
    struct span span;
};

#define MAPPING_OVERHEAD (sizeof(struct mapping) + BLOCK_OVERHEAD)

/* See usage.h. */
struct usage {
    _Atomic size_t resident, peak;
};

struct fit_heap {
    struct bins bins;

    /* Constant; in the policy heap, from its first block on. */
    map_entry entry;
    fit_policy policy; /* for calls that name none */
    bool merges;
    bool is_built_in;
    size_t split_threshold;
    size_t min_growth;
    size_t limit;
    struct span buffer; /* empty if the memory is from the OS */

    /* With no cache, a bin's searches read the clock when these bits of their count are 0. Atomic,
     * with no lock. */
    _Atomic size_t tick_mask;

    /* The room that threads' lists have claimed. Atomic, with no lock, and seldom written. */
    _Atomic size_t listed_bytes;

    /* Guards the heap's shape, which follows. Others may read the atomic fields without it. */
    _Alignas(CACHE_LINE) struct lock lock;
    _Alignas(CACHE_LINE) struct segment *newest; /* the only segment that grows */
    struct block *_Atomic end;                   /* newest->end */
    struct span trimmed;                         /* what has been cut off the end so far */
    atomic_bool is_faulting; /* a huge page beyond the end; cleared without the lock */
    struct block *vacancies; /* see vacant.h */
    struct mapping *mappings;
    counter segment_count, segment_bytes;
    counter region_bytes;      /* segments, and what is fetched ahead of them */
    counter vacant_edge_bytes; /* the ends of vacant blocks, which stay mapped */
    counter mapping_count, mapping_bytes, mapped_block_bytes;

    /* Atomic, with no lock. */
    _Alignas(CACHE_LINE) struct usage usage;
    _Atomic size_t dirty_bytes;  /* the resident pages that lie wholly inside free blocks */
    _Atomic size_t taken_bytes;  /* the main heap's blocks that are out of its bins */
    _Atomic size_t cached_bytes; /* of those, what the central lists last said they could give up */
    _Atomic size_t cached_quota; /* the most that they can hold before they say so again */
    _Atomic uint32_t calls_under_way; /* see heap_begin_call */
    char *_Atomic frontier;           /* the end of the huge page that was filled last */
    _Atomic size_t dirty_in_pieces;   /* dirty_bytes, when no cheap hole was last found */
    struct density density;
    _Alignas(CACHE_LINE) struct allowance allowance;
};

INTERNAL fit_heap main_heap, policy_heap;
INTERNAL fit_heap empty_policy_heap; /* see heap_for_reading */

static inline bool heap_has_buffer(const fit_heap *heap)
{
    return heap->buffer.start != NULL;
}

static inline struct block *segment_first(const struct segment *segment)
{
    return (struct block *)((uintptr_t)segment + SEGMENT_OVERHEAD);
}

static inline struct block *mapping_block(const struct mapping *mapping)
{
    return (struct block *)((uintptr_t)mapping + MAPPING_OVERHEAD);
}

static inline struct mapping *mapping_of(const struct block *block)
{
    return (struct mapping *)block_before(block, MAPPING_OVERHEAD);
}

static inline void heap_lock(fit_heap *heap)
{
    gate_enter(&heap->bins.gate, &heap->lock, RANK_HEAP);
}

static inline void heap_unlock(fit_heap *heap)
{
    lock_release(&heap->lock);
}

/* Retagging taken blocks needs no bin's lock; but holding one keeps a freeze, and so a walk, from
 * seeing half of the new tags. Returns the class of the bin, for bin_leave. */
unsigned heap_enter_any_bin(fit_heap *heap);

/* A purge or a fill makes its system call with no lock, between the first two of these. The first
 * needs the heap's lock or a bin's. The third sleeps until one such call ends, if there is any. */
void heap_begin_call(fit_heap *heap);
void heap_end_call(fit_heap *heap);
void heap_wait_for_call(fit_heap *heap);

/* Stops all other threads' work on this heap, and on no other, until heap_thaw. */
void heap_freeze(fit_heap *heap);
void heap_thaw(fit_heap *heap);

/* Chooses the secrets that tags and links need, the first time. Needs the heap's lock. */
void heap_prepare(fit_heap *heap);

#endif
