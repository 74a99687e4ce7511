/* Calls on a heap with no cache in front, where each call is the policy and nothing else. */
#ifndef FITALLOC_API_UNCACHED_H
#define FITALLOC_API_UNCACHED_H

#include "heap/alloc.h"
#include "heap/free.h"
#include "heap/verify.h"

/* Returns NULL, with errno set, if there is no memory. */
void *uncached_alloc_aligned(fit_heap *heap, size_t size, fit_policy policy, size_t alignment);

/* `ptr` is not NULL. A size of 0 frees it. */
void *uncached_realloc(fit_heap *heap, void *ptr, size_t size);

/* Reports any pointer but NULL. */
void uncached_refuse_free(fit_heap *heap, void *ptr);

void *uncached_alloc_unlocked(fit_heap *heap, size_t size, fit_policy policy);

ALWAYS_INLINE void *uncached_alloc(fit_heap *heap, enum mode mode, size_t size, fit_policy policy)
{
    if (UNLIKELY(is_linear(&heap->bins, mode) || !is_unlocked(mode)))
        return uncached_alloc_aligned(heap, size, policy, BLOCK_ALIGNMENT);
    bool may_be_exact = policy != FIT_WORST_FIT && size - 1 < EXACT_LIMIT - 2 * BLOCK_OVERHEAD;
    struct block *block =
        may_be_exact ? heap_take_exact(heap, round_up(size + BLOCK_OVERHEAD, BLOCK_ALIGNMENT))
                     : NULL;
    return LIKELY(block) ? block : uncached_alloc_unlocked(heap, size, policy);
}

ALWAYS_INLINE void uncached_free(fit_heap *heap, enum mode mode, void *ptr)
{
    tag head = heap_verify(heap, ptr);
    if (UNLIKELY(!head))
        uncached_refuse_free(heap, ptr);
    else if (UNLIKELY(is_linear(&heap->bins, mode) || !is_single_threaded()))
        heap_free(heap, ptr, head);
    else
        heap_free_unlocked(heap, ptr, head);
}

#endif
