/* my_malloc.h: the policy heap, and the threads' heaps. */
#include "my_malloc.h"

#include "api/thread_heaps.h"
#include "api/uncached.h"
#include "api/watched.h"
#include "heap/design.h"

ALWAYS_INLINE void *alloc_in(fit_heap *heap, size_t size, fit_policy policy)
{
    if (HAS_CHECKER)
        return watched_alloc(heap, size, policy, BLOCK_ALIGNMENT);
    return uncached_alloc_aligned(heap, size, policy, BLOCK_ALIGNMENT);
}

static COLD void *first_policy_malloc(size_t size, fit_policy policy)
{
    policy_heap_fix_design();
    return alloc_in(&policy_heap, size, policy);
}

ALWAYS_INLINE void *policy_malloc(size_t size, fit_policy policy)
{
    if (!HAS_CHECKER && LIKELY(policy_heap_is_unlocked()))
        return uncached_alloc(&policy_heap, MODE_UNLOCKED, size, policy);
    fit_heap *heap = load_acquire(&designed_policy_heap);
    return LIKELY(heap) ? alloc_in(heap, size, policy) : first_policy_malloc(size, policy);
}

void *ff_malloc(size_t size)
{
    return policy_malloc(size, FIT_FIRST_FIT);
}

void *bf_malloc(size_t size)
{
    return policy_malloc(size, FIT_BEST_FIT);
}

void *wf_malloc(size_t size)
{
    return policy_malloc(size, FIT_WORST_FIT);
}

void *ts_malloc_lock(size_t size) __attribute__((alias("bf_malloc")));

void *ts_malloc_nolock(size_t size)
{
    fit_heap *heap = thread_heap();
    return LIKELY(heap) ? alloc_in(heap, size, FIT_BEST_FIT) : policy_malloc(size, FIT_BEST_FIT);
}

/* A pointer that is in no thread's heap is the policy heap's to free, or to report. */
static NOINLINE void free_in_any_heap(void *ptr)
{
    fit_heap *heap = ptr ? thread_heap_of(ptr) : NULL;
    if (HAS_CHECKER)
        watched_free(heap ? heap : &policy_heap, ptr);
    else
        uncached_free(heap ? heap : &policy_heap, MODE_ANY, ptr);
}

void ff_free(void *ptr)
{
    tag head = HAS_CHECKER ? 0 : heap_verify(&policy_heap, ptr);
    if (UNLIKELY(!head))
        free_in_any_heap(ptr);
    else if (UNLIKELY(!policy_heap_is_unlocked()))
        heap_free(&policy_heap, ptr, head);
    else
        heap_free_unlocked(&policy_heap, ptr, head);
}

void bf_free(void *ptr) __attribute__((alias("ff_free")));
void wf_free(void *ptr) __attribute__((alias("ff_free")));
void ts_free_lock(void *ptr) __attribute__((alias("ff_free")));

void ts_free_nolock(void *ptr)
{
    free_in_any_heap(ptr);
}

static size_t segment_bytes(fit_heap *heap)
{
    return load_relaxed(&heap->segment_bytes);
}

/* During traffic, a block that changes bins can be counted twice. */
static size_t free_bytes(fit_heap *heap)
{
    return min_size(bins_free_bytes(&heap->bins), segment_bytes(heap));
}

static size_t sum_over_heaps(size_t (*figure)(fit_heap *))
{
    size_t sum = figure(heap_for_reading(&policy_heap));
    for (size_t i = 0, count = thread_heap_count(); i < count; i++) {
        fit_heap *heap = thread_heap_at(i);
        sum += heap ? figure(heap) : 0;
    }
    return sum;
}

unsigned long get_data_segment_size(void)
{
    return sum_over_heaps(segment_bytes);
}

unsigned long get_data_segment_free_space_size(void)
{
    return sum_over_heaps(free_bytes);
}
