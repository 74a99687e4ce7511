/* A heap's design: its classes, order, merging and thresholds. Calls read these with no lock, so
 * the policy heap's is copied from the settings once, before any call looks at it. */
#ifndef FITALLOC_HEAP_DESIGN_H
#define FITALLOC_HEAP_DESIGN_H

#include "heap/heap.h"

/* For a heap that has no block, and that no other thread is looking at. */
void heap_set_design(fit_heap *heap, const fit_heap_options *options);

/* For a field of settings.policy_heap. Returns NULL, or why the value is refused. */
const char *design_store_setting(_Atomic size_t *setting, size_t value);

/* NULL until the policy heap's design is fixed. Written once, under that heap's lock. */
INTERNAL fit_heap *_Atomic designed_policy_heap;

COLD void policy_heap_fix_design(void);

/* Comes before any allocation in the policy heap. */
static inline void policy_heap_open(void)
{
    if (UNLIKELY(!load_acquire(&designed_policy_heap)))
        policy_heap_fix_design();
}

/* For a reader of counters: the heap itself, or an empty one while its design may still change. */
fit_heap *heap_for_reading(fit_heap *heap);

/* Points at libc's flag for a single thread once the default design is fixed, and otherwise at a
 * zero. So one test answers both questions. Written once, under the policy heap's lock. */
INTERNAL const char *_Atomic policy_heap_unlocked_flag;

ALWAYS_INLINE bool policy_heap_is_unlocked(void)
{
    return *load_relaxed(&policy_heap_unlocked_flag);
}

#endif
