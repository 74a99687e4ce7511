/* fitalloc.h: looking inside heaps. */
#include "api/inspect.h"

#include "api/sized.h"
#include "cache/check.h"
#include "cache/shard.h"
#include "cache/stats.h"
#include "heap/check.h"
#include "heap/design.h"
#include "heap/registry.h"
#include "heap/stats.h"
#include "heap/usage.h"
#include "heap/walk.h"
#include "sync/growth.h"

#include <errno.h>

fit_stats inspect_heap(fit_heap *heap)
{
    if (heap != &main_heap)
        return heap_stats(heap);
    struct cache_counts counts;
    cache_count(&counts);
    return counts_stats_of(&counts, heap);
}

/* A heap that is destroyed meanwhile is missed, which must not make a running total fall. */
void inspect_process(struct totals *totals, heap_traversal *for_each_heap)
{
    static _Atomic size_t highest[4]; /* atomic, with no lock */
    fit_stats *sum = &totals->process;
    *sum = totals_of_destroyed(&registry);
    sum->peak_bytes = load_relaxed(&process_usage.peak);
    cache_count(&totals->cache);
    for_each_heap(totals_add_heap, totals);
    stats_add_lock(sum, &the_growth_lock);
    sum->searches = raise_to(&highest[0], sum->searches);
    sum->search_steps = raise_to(&highest[1], sum->search_steps);
    sum->lock_acquisitions = raise_to(&highest[2], sum->lock_acquisitions);
    sum->contended_acquisitions = raise_to(&highest[3], sum->contended_acquisitions);
}

static NOINLINE fit_stats stats_of_process(void)
{
    struct totals totals;
    inspect_process(&totals, heaps_read);
    return totals.process;
}

int fit_get_stats(fit_heap *heap, fit_stats *stats)
{
    if (!sized_is_valid(stats))
        return EINVAL;
    fit_stats found = heap ? inspect_heap(heap_for_reading(heap)) : stats_of_process();
    sized_copy_out(stats, &found, sizeof found);
    return 0;
}

int fit_get_bin_stats(fit_heap *heap, size_t bin, fit_bin_stats *stats)
{
    if (!heap || !sized_is_valid(stats))
        return EINVAL;
    heap = heap_for_reading(heap);
    unsigned first = first_class(heap->bins.scheme);
    if (bin >= class_limit(heap->bins.scheme) - first)
        return ERANGE;
    fit_bin_stats found = heap_bin_stats(heap, first + (unsigned)bin);
    sized_copy_out(stats, &found, sizeof found);
    return 0;
}

int fit_heap_walk(fit_heap *heap, fit_visitor *visit, void *context)
{
    if (!heap || !visit)
        return EINVAL;
    return heap == &main_heap ? cache_walk_main_heap(visit, context)
                              : heap_walk(heap, visit, context);
}

int fit_heap_check(fit_heap *heap, fit_check *result)
{
    if (!heap || (result && !sized_is_valid(result)))
        return EINVAL;
    heap_freeze(heap);
    if (heap == &main_heap)
        shards_for_each_lock(lock_drain);
    fit_check found = heap_check(heap);
    if (heap == &main_heap && !found.problem)
        cache_check(&found);
    heap_thaw(heap);
    if (result)
        sized_copy_out(result, &found, sizeof found);
    return found.problem ? EFAULT : 0;
}
