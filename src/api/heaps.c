/* fitalloc.h: making heaps, and allocating in them. */
#include "api/family.h"
#include "api/sized.h"
#include "api/uncached.h"
#include "api/watched.h"
#include "heap/design.h"
#include "heap/registry.h"

#include <errno.h>

#define MIN_BUFFER_SIZE 128

_Static_assert(MIN_BUFFER_SIZE >= BLOCK_ALIGNMENT + SEGMENT_OVERHEAD + MIN_BLOCK_SIZE,
               "the least buffer holds a block");

/* Returns what is wrong, or NULL. */
static const char *read_options(const fit_heap_options *given, fit_heap_options *options)
{
    if (!sized_is_valid(given))
        return "size must be sizeof(fit_heap_options)";
    memcpy(options, given, min_size(given->size, sizeof *options));
    for (size_t i = sizeof *options; i < given->size; i++) {
        if (((const char *)given)[i] != 0)
            return "size covers an option that this release does not have";
    }
    if ((unsigned)options->policy > FIT_NEXT_FIT)
        return "policy must be a fit_policy";
    if ((unsigned)options->order > FIT_ORDER_SIZE)
        return "order must be a fit_order";
    if ((unsigned)options->classes > FIT_CLASSES_ONE_LIST)
        return "classes must be a fit_classes";
    if ((unsigned)options->merging > FIT_MERGE_OFF)
        return "merging must be a fit_merging";
    if (options->split_threshold != 0 && options->split_threshold < MIN_BLOCK_SIZE)
        return "split_threshold must be at least 32, the size of the smallest block";
    if (options->good_enough != 0 && options->policy != FIT_BEST_FIT)
        return "good_enough applies to best fit only";
    if (options->limit != 0 && options->limit < MIN_BLOCK_SIZE)
        return "limit must be at least 32, the size of the smallest block";
    if (!options->buffer)
        return options->buffer_size != 0 ? "buffer is NULL, but has a size" : NULL;
    if (options->buffer_size < MIN_BUFFER_SIZE)
        return "buffer_size must be at least 128";
    if (options->buffer_size > sub_or_zero(TAG_VALUE_MASK, (uintptr_t)options->buffer))
        return "buffer_size reaches past the end of the address space";
    return NULL;
}

fit_heap *fit_heap_create(const fit_heap_options *options, const char **error)
{
    fit_heap_options complete = {.size = sizeof complete};
    const char *problem = options ? read_options(options, &complete) : NULL;
    fit_heap *heap = problem ? NULL : heap_create(&complete);
    if (!heap) {
        errno = problem ? EINVAL : ENOMEM;
        problem = problem ? problem : "there is no memory for the heap's bins";
    }
    if (error)
        *error = problem;
    return heap;
}

void fit_heap_destroy(fit_heap *heap)
{
    if (!heap || heap->is_built_in)
        return;
    struct span buffer = heap->buffer;
    if (HAS_CHECKER)
        watched_free_all(heap);
    heap_destroy(heap);
    checker_forget(buffer.start, span_size(buffer));
}

fit_heap *fit_main_heap(void)
{
    return &main_heap;
}

fit_heap *fit_policy_heap(void)
{
    return &policy_heap;
}

void *fit_heap_malloc(fit_heap *heap, size_t size)
{
    if (UNLIKELY(heap->is_built_in)) {
        if (heap == &main_heap)
            return fit_malloc(size);
        policy_heap_open();
    }
    if (HAS_CHECKER)
        return watched_alloc(heap, size, heap->policy, BLOCK_ALIGNMENT);
    return uncached_alloc(heap, MODE_ANY, size, heap->policy);
}

/* Pages that are known to be zero are not touched, so a large array costs only what is used. */
void *fit_heap_calloc(fit_heap *heap, size_t count, size_t size)
{
    if (heap == &main_heap)
        return fit_calloc(count, size);
    if (heap == &policy_heap)
        policy_heap_open();
    size_t bytes = family_product(count, size);
    struct request request = {.policy = heap->policy};
    char *ptr = NULL;
    if (!HAS_CHECKER && bytes >= MIN_PAGE && bytes <= MAX_REQUEST) {
        bell_poll();
        request.size = block_size_for(bytes);
        request.paging.purpose = FOR_CALLOC;
        ptr = (char *)heap_alloc(heap, &request);
    }
    if (!ptr) {
        ptr = fit_heap_malloc(heap, bytes);
        return ptr ? memset(ptr, 0, bytes) : NULL;
    }
    clear_payload((struct span){ptr, ptr + bytes}, &request.paging);
    return ptr;
}

void *fit_heap_aligned_alloc(fit_heap *heap, size_t alignment, size_t size)
{
    if (heap == &main_heap || !is_power_of_two(alignment))
        return fit_aligned_alloc(alignment, size);
    if (heap == &policy_heap)
        policy_heap_open();
    if (HAS_CHECKER)
        return watched_alloc(heap, size, heap->policy, alignment);
    return uncached_alloc_aligned(heap, size, heap->policy, alignment);
}

void *fit_heap_realloc(fit_heap *heap, void *ptr, size_t size)
{
    if (heap == &main_heap)
        return fit_realloc(ptr, size);
    if (!ptr)
        return fit_heap_malloc(heap, size);
    return HAS_CHECKER ? watched_realloc(heap, ptr, size) : uncached_realloc(heap, ptr, size);
}

void fit_heap_free(fit_heap *heap, void *ptr)
{
    if (UNLIKELY(heap == &main_heap))
        fit_free(ptr);
    else if (HAS_CHECKER)
        watched_free(heap, ptr);
    else
        uncached_free(heap, MODE_ANY, ptr);
}
