/* fitalloc.h: the main heap. */
#include "api/family.h"
#include "cache/budget.h"
#include "cache/supply.h"

void *fit_malloc(size_t size)
{
    return family_malloc(size);
}

void *fit_calloc(size_t count, size_t size)
{
    return family_calloc(count, size);
}

void *fit_realloc(void *ptr, size_t size)
{
    return family_realloc(ptr, size);
}

void fit_free(void *ptr)
{
    family_free(ptr);
}

void *fit_aligned_alloc(size_t alignment, size_t size)
{
    return family_aligned_alloc(alignment, size);
}

size_t fit_usable_size(const void *ptr)
{
    return family_usable_size(ptr);
}

void fit_flush_cache(void)
{
    if (!cache_is_blank(this_cache))
        cache_give_up(this_cache);
}

size_t fit_purge(void)
{
    checker_look_away();
    size_t bytes = supply_reclaim();
    enum reader reader = registry_read_begin(READER_COUNTED);
    FOR_EACH_HEAP (heap)
        bytes += heap_purge(heap);
    registry_read_end(reader);
    checker_look_back();
    return bytes;
}

fit_misuse_handler *fit_set_misuse_handler(fit_misuse_handler *handler)
{
    return misuse_set_handler(handler);
}
