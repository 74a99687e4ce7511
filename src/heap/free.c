#include "heap/free.h"

#include "heap/damage.h"
#include "heap/purge.h"

ALWAYS_INLINE size_t report_any_misuse(fit_heap *heap, struct block *block, size_t merged_size)
{
    if (UNLIKELY(merged_size == 0))
        heap_report_pointer(heap, block, CALL_FREE);
    heap_mend_if_damaged(heap);
    return merged_size;
}

void heap_release(fit_heap *heap, struct block *block, tag head)
{
    if (LIKELY(report_any_misuse(heap, block, heap_merge(heap, block, head))))
        shared_add(&heap->taken_bytes, -tag_size(head));
}

ALWAYS_INLINE void finish_free(fit_heap *heap, struct block *block, tag head, size_t merged_size)
{
    if (may_have_pages(heap, report_any_misuse(heap, block, merged_size)))
        heap_settle(heap, tag_size(head));
}

void heap_free(fit_heap *heap, struct block *block, tag head)
{
    finish_free(heap, block, head, heap_merge(heap, block, head));
}

void heap_free_unlocked_slow(fit_heap *heap, struct block *block, tag head)
{
    finish_free(heap, block, head, heap_merge_unlocked(heap, block, head));
}
