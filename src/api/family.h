/* The rules of the malloc family, shared by fit_malloc and the drop-in. Inline, so that each entry
 * point holds the whole fast path. */
#ifndef FITALLOC_API_FAMILY_H
#define FITALLOC_API_FAMILY_H

#include "api/watched.h"
#include "cache/front.h"

#include <errno.h>
#include <string.h>

ALWAYS_INLINE void *family_malloc(size_t size)
{
    if (HAS_CHECKER)
        return watched_alloc(&main_heap, size, main_heap.policy, BLOCK_ALIGNMENT);
    return front_alloc(size);
}

ALWAYS_INLINE void family_free(void *ptr)
{
    if (HAS_CHECKER)
        watched_free(&main_heap, ptr);
    else
        front_free(ptr);
}

ALWAYS_INLINE size_t family_usable_size(const void *ptr)
{
    return HAS_CHECKER ? watched_size(&main_heap, ptr) : front_usable_size(ptr);
}

/* A product that overflows becomes a size that cannot be had. */
ALWAYS_INLINE size_t family_product(size_t count, size_t size)
{
    size_t product;
    return __builtin_mul_overflow(count, size, &product) ? SIZE_MAX : product;
}

ALWAYS_INLINE void *family_calloc(size_t count, size_t size)
{
    size_t bytes = family_product(count, size);
    if (!HAS_CHECKER)
        return front_alloc_zeroed(bytes);
    void *ptr = family_malloc(bytes);
    return ptr ? memset(ptr, 0, bytes) : NULL;
}

ALWAYS_INLINE void *family_realloc(void *ptr, size_t size)
{
    if (!ptr)
        return family_malloc(size);
    return HAS_CHECKER ? watched_realloc(&main_heap, ptr, size) : front_realloc(ptr, size);
}

ALWAYS_INLINE void *family_aligned_alloc(size_t alignment, size_t size)
{
    if (UNLIKELY(!is_power_of_two(alignment))) {
        errno = EINVAL;
        return NULL;
    }
    if (HAS_CHECKER)
        return watched_alloc(&main_heap, size, main_heap.policy, alignment);
    return front_alloc_aligned(alignment, size);
}

#endif
