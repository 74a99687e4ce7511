/* my_malloc.h: the policy heap. */
#include "my_malloc.h"

#include "api/uncached.h"
#include "api/watched.h"

ALWAYS_INLINE void *policy_malloc(size_t size, fit_policy policy)
{
    if (HAS_CHECKER)
        return watched_alloc(&policy_heap, size, policy, BLOCK_ALIGNMENT);
    return uncached_alloc(&policy_heap, MODE_DEFAULT, size, policy);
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

void ff_free(void *ptr)
{
    if (HAS_CHECKER)
        watched_free(&policy_heap, ptr);
    else
        uncached_free(&policy_heap, MODE_DEFAULT, ptr);
}

void bf_free(void *ptr) __attribute__((alias("ff_free")));
void wf_free(void *ptr) __attribute__((alias("ff_free")));

unsigned long get_data_segment_size(void)
{
    return load_relaxed(&policy_heap.segment_bytes);
}

unsigned long get_data_segment_free_space_size(void)
{
    /* During traffic, a block that changes bins can be counted twice. */
    size_t free_bytes = bins_free_bytes(&policy_heap.bins);
    return min_size(free_bytes, load_relaxed(&policy_heap.segment_bytes));
}
