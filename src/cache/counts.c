#include "cache/counts.h"

#include "heap/stats.h"

#include <string.h>

/* With its tags, if it has any. A margin counts as overhead. */
static size_t class_bytes(unsigned size_class)
{
    return class_size(size_class) + (is_object_class(size_class) ? 0 : BLOCK_OVERHEAD);
}

void counts_add_shard(struct cache_counts *counts, struct shard *shard)
{
    for (unsigned i = 1; i < CACHE_CLASS_LIMIT; i++) {
        counts->all[i] += is_object_class(i) ? load_relaxed(&shard->slabs[i].objects) : 0;
        counts->unused[i] += load_relaxed(&shard->unused[i]);
    }
    counts->others.overhead_bytes += load_relaxed(&shard->slab_overhead_bytes);
    stats_add_lock(&counts->others, &shard->lock);
}

fit_stats counts_stats_of(const struct cache_counts *counts, fit_heap *heap)
{
    fit_stats stats = heap_stats(heap);
    if (heap->entry != ENTRY_MAIN_HEAP)
        return stats;
    size_t cached = 0, overhead = counts->others.overhead_bytes;
    for (unsigned i = 1; i < CACHE_CLASS_LIMIT; i++) {
        cached += counts->unused[i] * class_bytes(i);
        if (is_object_class(i))
            cached += counts->strays[i] * (class_size(i) + BLOCK_OVERHEAD);
        else
            overhead += counts->all[i] * MARGIN_FOR(class_size(i));
    }
    overhead = min_size(overhead, stats.live_bytes);
    stats.threads = counts->others.threads;
    stats.cached_bytes = min_size(cached, stats.live_bytes - overhead);
    stats.overhead_bytes += overhead;
    stats.live_bytes -= stats.cached_bytes + overhead;
    stats_add_running_totals(&stats, &counts->others);
    return stats;
}

void counts_by_class(const struct cache_counts *counts, const fit_stats *of_main_heap,
                     struct class_stats classes[CACHE_CLASS_LIMIT])
{
    struct class_stats rest = {of_main_heap->live_bytes, of_main_heap->cached_bytes};
    memset(classes, 0, CACHE_CLASS_LIMIT * sizeof *classes);
    for (unsigned i = 1; i < CACHE_CLASS_LIMIT; i++) {
        size_t cached = min_size(counts->unused[i], counts->all[i]) * class_bytes(i);
        size_t live = counts->all[i] * class_bytes(i) - cached;
        /* Objects of whole pages share a row with the blocks of their size. */
        unsigned row = i < FIRST_PAGE_CLASS ? i : block_class_for(class_size(i));
        classes[row].live_bytes += live;
        classes[row].cached_bytes += cached;
        rest.live_bytes = sub_or_zero(rest.live_bytes, live);
        rest.cached_bytes = sub_or_zero(rest.cached_bytes, cached);
    }
    classes[OTHER_CLASSES] = rest;
}
