#include "api/uncached.h"

#include "cache/bell.h"
#include "cache/reclaim.h"
#include "heap/damage.h"
#include "heap/resize.h"

#include <errno.h>
#include <string.h>

/* The caches or another heap may hold what the OS, or the process's limit, has refused. */
static COLD struct block *alloc_after_reclaiming(fit_heap *heap, struct request *request)
{
    if (heap_has_buffer(heap) || heap->limit != 0 || !reclaim_for(request->size))
        return NULL;
    return heap_alloc(heap, request);
}

void *uncached_alloc_aligned(fit_heap *heap, size_t size, fit_policy policy, size_t alignment)
{
    bell_poll();
    struct block *block = NULL;
    if (LIKELY(size <= MAX_REQUEST && alignment <= MAX_REQUEST)) {
        struct request request = request_for(block_size_for(size), alignment, policy, FOR_ANYTHING);
        block = heap_alloc(heap, &request);
        if (UNLIKELY(!block))
            block = alloc_after_reclaiming(heap, &request);
    }
    if (UNLIKELY(!block))
        errno = ENOMEM;
    return block;
}

void *uncached_alloc_unlocked(fit_heap *heap, size_t size, fit_policy policy)
{
    /* Answering the bell can run the program's code, and that can start a thread. */
    struct block *block = size <= MAX_REQUEST && !bell_has_rung()
                              ? heap_take_unlocked(heap, block_size_for(size), policy)
                              : NULL;
    return LIKELY(block) ? block : uncached_alloc_aligned(heap, size, policy, BLOCK_ALIGNMENT);
}

void *uncached_realloc(fit_heap *heap, void *ptr, size_t size)
{
    tag head = heap_verify(heap, ptr);
    if (!head) {
        heap_report_pointer(heap, ptr, CALL_REALLOC);
        errno = EINVAL;
        return NULL;
    }
    if (size == 0) {
        heap_free(heap, ptr, head);
        return NULL;
    }
    size_t usable = tag_size(head) - BLOCK_OVERHEAD;
    if (size <= usable) {
        struct block *rest = heap_split_block(heap, ptr, block_size_for(size));
        if (rest)
            heap_free(heap, rest, load_relaxed(block_head(rest)));
        return ptr;
    }
    if (size <= MAX_REQUEST && heap_extend_block(heap, ptr, block_size_for(size), true)) {
        heap_settle(heap, size - usable);
        return ptr;
    }
    void *moved = uncached_alloc_aligned(heap, size, heap->policy, BLOCK_ALIGNMENT);
    if (moved) {
        memcpy(moved, ptr, usable);
        heap_free(heap, ptr, head);
    }
    return moved;
}

void uncached_refuse_free(fit_heap *heap, void *ptr)
{
    if (ptr)
        heap_report_pointer(heap, ptr, CALL_FREE);
}
