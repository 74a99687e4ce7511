/* fitalloc.h: the main heap. */
#include "api/family.h"
#include "base/periodic.h"
#include "cache/lists.h"
#include "cache/reclaim.h"
#include "cache/settle.h"

#include <limits.h>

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
    checker_look_away();
    if (cache_if_any())
        cache_empty(this_cache);
    merge_all(STOCK_BLOCKS);
    settle_for_good();
    checker_look_back();
}

int fit_idle(void)
{
    checker_look_away();
    bell_poll();
    periodic_tick(os_now_ms()); /* first, so that the time that it takes is not waited for again */
    size_t wait_ms = reclaim_what_is_due();
    wait_ms = min_size(wait_ms, periodic_idle(os_now_ms()));
    checker_look_back();
    return wait_ms == SIZE_MAX ? -1 : (int)min_size(wait_ms, INT_MAX);
}

size_t fit_purge(void)
{
    checker_look_away();
    size_t bytes = reclaim_everything();
    checker_look_back();
    return bytes;
}

fit_misuse_handler *fit_set_misuse_handler(fit_misuse_handler *handler)
{
    return misuse_set_handler(handler);
}
