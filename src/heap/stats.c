#include "heap/stats.h"

const char *heap_kind(const fit_heap *heap)
{
    if (heap->entry == ENTRY_MAIN_HEAP)
        return "main";
    if (heap->entry == ENTRY_POLICY_HEAP)
        return "policy";
    return entry_is_thread_heap(heap->entry) ? "thread" : "created";
}

fit_bin_stats heap_bin_stats(fit_heap *heap, unsigned size_class)
{
    struct bin *bin = &heap->bins.bin[size_class];
    size_t searches = load_relaxed(&bin->searches);
    return (fit_bin_stats){
        .min_block_size = class_min_size(heap->bins.scheme, size_class),
        .blocks = load_relaxed(&bin->blocks),
        .bytes = bin_bytes(&heap->bins, size_class),
        .searches = searches,
        .search_steps = searches + load_relaxed(&bin->extra_steps),
        .lock_acquisitions = load_relaxed(&bin->lock.acquisitions),
        .contended_acquisitions = load_relaxed(&bin->lock.contended),
    };
}

void stats_add_lock(fit_stats *stats, struct lock *lock)
{
    stats->lock_acquisitions += load_relaxed(&lock->acquisitions);
    stats->contended_acquisitions += load_relaxed(&lock->contended);
}

void stats_add_running_totals(fit_stats *sum, const fit_stats *part)
{
    sum->searches += part->searches;
    sum->search_steps += part->search_steps;
    sum->lock_acquisitions += part->lock_acquisitions;
    sum->contended_acquisitions += part->contended_acquisitions;
}

fit_stats heap_stats(fit_heap *heap)
{
    fit_stats stats = {.size = 0};
    size_t in_bins = 0;
    for (unsigned i = first_class(heap->bins.scheme); i < class_limit(heap->bins.scheme); i++) {
        fit_bin_stats bin = heap_bin_stats(heap, i);
        in_bins += bin.bytes;
        stats.free_blocks += bin.blocks;
        stats.searches += bin.searches;
        stats.search_steps += bin.search_steps;
        stats_add_lock(&stats, &heap->bins.bin[i].lock);
    }

    stats_add_lock(&stats, &heap->lock);

    size_t segments = load_relaxed(&heap->segment_bytes);
    size_t segment_ends = load_relaxed(&heap->segment_count) * SEGMENT_OVERHEAD +
                          load_relaxed(&heap->vacant_edge_bytes);
    size_t regions = load_relaxed(&heap->region_bytes);
    size_t mappings = load_relaxed(&heap->mapping_bytes);
    size_t mapped_blocks = load_relaxed(&heap->mapped_block_bytes);
    size_t clean =
        sub_or_zero(segments + segment_ends + mappings, load_relaxed(&heap->usage.resident));
    in_bins = min_size(in_bins, segments);

    stats.mapped_bytes = regions + mappings;
    stats.segment_bytes = segments + mapped_blocks;
    stats.live_bytes = stats.segment_bytes - in_bins;
    stats.purged_bytes = min_size(clean, in_bins);
    stats.free_bytes = in_bins - stats.purged_bytes;
    stats.ahead_bytes = sub_or_zero(regions, segments + segment_ends);
    stats.overhead_bytes = segment_ends + sub_or_zero(mappings, mapped_blocks);
    stats.peak_bytes = load_relaxed(&heap->usage.peak);
    return stats;
}
