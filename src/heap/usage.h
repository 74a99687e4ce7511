/* How much memory the heaps hold, and how much of that is resident:
 *
 *     held     = segments + mappings
 *     resident = held - the clean pages of free blocks */
#ifndef FITALLOC_HEAP_USAGE_H
#define FITALLOC_HEAP_USAGE_H

#include "heap/heap.h"

/* The sums over all heaps whose memory is from the OS. Atomic, with no lock. */
INTERNAL struct usage process_usage;
INTERNAL _Atomic size_t process_held;

/* False for more than the whole of the process-wide limit. */
bool usage_could_allow(size_t bytes);

/* Before memory is added to a heap. Fails if the process-wide limit leaves no room. */
bool usage_reserve(const fit_heap *heap, size_t bytes);
void usage_release(const fit_heap *heap, size_t bytes);

/* These amounts may be negative, modulo 2^64. */
void usage_add_resident(fit_heap *heap, size_t bytes);

static inline void usage_add_dirty(fit_heap *heap, size_t bytes)
{
    if (bytes != 0)
        shared_add(&heap->dirty_bytes, bytes);
}

/* Threads add and subtract in any order, and after damage the count is wrong until it is mended. */
static inline size_t heap_dirty(const fit_heap *heap)
{
    size_t dirty = load_relaxed(&heap->dirty_bytes);
    return dirty > PTRDIFF_MAX ? 0 : dirty;
}

static inline size_t heap_idle(const fit_heap *heap)
{
    return heap_dirty(heap) + load_relaxed(&heap->cached_quota);
}

/* Free space that is resident only because it shares its pages with taken blocks. */
static inline size_t main_heap_stranded(void)
{
    const fit_heap *heap = &main_heap;
    return sub_or_zero(load_relaxed(&heap->usage.resident), load_relaxed(&heap->mapping_bytes) +
                                                                load_relaxed(&heap->taken_bytes) +
                                                                heap_dirty(heap));
}

/* A heap with no cache does not count its taken bytes, so its pages in use stand in for them. */
static inline struct holdings heap_holdings(const fit_heap *heap)
{
    struct holdings now = {.mapped = load_relaxed(&heap->mapping_bytes),
                           .listed = load_relaxed(&heap->listed_bytes),
                           .idle = heap_idle(heap),
                           .resident = load_relaxed(&heap->usage.resident)};
    now.in_use = heap == &main_heap ? sub_or_zero(load_relaxed(&heap->taken_bytes),
                                                  load_relaxed(&heap->cached_bytes))
                                    : sub_or_zero(now.resident, now.idle);
    return now;
}

/* The same, as an argument. A copy of it on the stack would be slow to read. */
#define HOLDINGS_OF(heap) ((const struct holdings[]){heap_holdings(heap)})

static inline struct limits heap_limits(fit_heap *heap)
{
    return allowance_limits(&heap->allowance, HOLDINGS_OF(heap));
}

/* Calls read the clock this seldom, which costs nothing. But with much idle memory they read it
 * more often, so that a program that makes only a few calls a second still gives that back. */
#define CALLS_PER_TICK 64
#define MIN_WATCHED_BYTES (4 * MIB)

static inline bool heap_needs_watching(const fit_heap *heap)
{
    return heap_idle(heap) >= MIN_WATCHED_BYTES;
}

#endif
