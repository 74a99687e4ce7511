/* How much idle memory a heap may keep resident. Whichever call takes it past that gives the excess
 * back, so a program need make no later call.
 *
 *     idle      = dirty pages inside free blocks + what the cache in front may hold
 *     allowance = a small base + what has been earned
 *
 * Memory is earned by being given back and needed again, twice in quick succession. So a spike goes
 * back, and so does a second, but a loop stops faulting from its fourth round:
 *
 *     gone_once --fault--> needed_again --purge--> gone_twice --fault--> earned
 *
 * It is lost again by lying unused for a period of purge_delay, or by being overrun: a program that
 * frees far more than its loop did has left the loop. Nothing here takes a lock. */
#ifndef FITALLOC_HEAP_ALLOWANCE_H
#define FITALLOC_HEAP_ALLOWANCE_H

#include "heap/heap.h"

/* Growth takes its clean pages off the count just before it adds all its pages. */
static inline size_t allowance_dirty(const fit_heap *heap)
{
    size_t dirty = load_relaxed(&heap->allowance.dirty);
    return dirty > PTRDIFF_MAX ? 0 : dirty;
}

static inline size_t allowance_idle(const fit_heap *heap)
{
    return allowance_dirty(heap) + load_relaxed(&heap->allowance.cached);
}

/* The amount may be negative, modulo 2^64. */
void allowance_add_dirty(fit_heap *heap, size_t bytes);

void allowance_note_purge(fit_heap *heap, size_t bytes);
void allowance_note_fault(fit_heap *heap, size_t bytes);

/* Blocks with mappings of their own have a history apart, and earn nothing until admitted. */
void allowance_note_unmap(fit_heap *heap, size_t bytes);
void allowance_note_map(fit_heap *heap, size_t bytes);

void allowance_note_request(fit_heap *heap, size_t size);

static inline void allowance_note_free(fit_heap *heap, size_t size)
{
    if (size > load_relaxed(&heap->allowance.largest_freed))
        store_relaxed(&heap->allowance.largest_freed, size);
}

bool allowance_is_exceeded(fit_heap *heap);

/* Once it is exceeded: the level to which the idle memory should now be brought down. */
size_t allowance_target(const fit_heap *heap);

/* After `bytes` were purged on the way to that level. */
void allowance_note_excess(fit_heap *heap, size_t bytes);

/* Whether a loop has earned a block of this size a place in the heap, where its pages would stay.
 * If so, the caller must not map it. */
bool allowance_admit(fit_heap *heap, size_t bytes);

/* False if the program has asked for freed memory to stay, however it goes on. */
bool allowance_is_automatic(void);

/* Returns how many periods have ended, to one caller, who must then call allowance_age. */
size_t allowance_periods_ended(fit_heap *heap, uint64_t now_ms);

/* `cached_unused` is the least that the cache has held since the last call. */
void allowance_age(fit_heap *heap, size_t periods, size_t cached_unused);

/* The milliseconds until ageing may find more to give back, or SIZE_MAX if it will not. */
size_t allowance_next_due(fit_heap *heap, uint64_t now_ms);

#endif
