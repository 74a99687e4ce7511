/* After a check has failed: finding out what the mistake was, and mending what can be mended.
 * These walk the whole heap. The caller holds no lock. */
#ifndef FITALLOC_HEAP_DAMAGE_H
#define FITALLOC_HEAP_DAMAGE_H

#include "block/misuse.h"
#include "heap/heap.h"

/* Reports why `ptr` cannot be freed. */
COLD void heap_report_pointer(fit_heap *heap, const void *ptr, enum call call);

/* Rebuilds the bins from the tags, leaving out damaged blocks, and reports the damage. */
COLD void heap_mend(fit_heap *heap);

static inline bool heap_mend_if_damaged(fit_heap *heap)
{
    bool is_damaged = bins_are_damaged(&heap->bins);
    if (is_damaged)
        heap_mend(heap);
    return is_damaged;
}

#endif
