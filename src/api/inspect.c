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
    fit_stats stats = heap_stats(heap);
    if (heap == &main_heap)
        cache_amend_stats(&stats);
    return stats;
}

static void add_heap(fit_heap *heap, void *context)
{
    if (heap_has_buffer(heap))
        return;
    fit_stats *sum = context, part = inspect_heap(heap);
    sum->mapped_bytes += part.mapped_bytes;
    sum->live_bytes += part.live_bytes;
    sum->cached_bytes += part.cached_bytes;
    sum->free_bytes += part.free_bytes;
    sum->purged_bytes += part.purged_bytes;
    sum->ahead_bytes += part.ahead_bytes;
    sum->overhead_bytes += part.overhead_bytes;
    sum->segment_bytes += part.segment_bytes;
    sum->free_blocks += part.free_blocks;
    sum->threads += part.threads;
    sum->searches += part.searches;
    sum->search_steps += part.search_steps;
    sum->lock_acquisitions += part.lock_acquisitions;
    sum->contended_acquisitions += part.contended_acquisitions;
}

fit_stats inspect_process(heap_traversal *for_each_heap)
{
    fit_stats sum = {.peak_bytes = load_relaxed(&process_usage.peak)};
    for_each_heap(add_heap, &sum);
    stats_add_lock(&sum, &the_growth_lock);
    return sum;
}

int fit_get_stats(fit_heap *heap, fit_stats *stats)
{
    if (!sized_is_valid(stats))
        return EINVAL;
    fit_stats found = heap ? inspect_heap(heap_for_reading(heap)) : inspect_process(heaps_read);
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
