#include "report/snapshot.h"

#include "heap/stats.h"

#include <string.h>

#define FIELD(name) #name, offsetof(fit_stats, name)

const struct stats_field stats_fields[] = {
    {FIELD(mapped_bytes), false, "Address space taken from the OS."},
    {FIELD(live_bytes), false, "Held by the program."},
    {FIELD(cached_bytes), false, "Freed, and kept ready for reuse."},
    {FIELD(free_bytes), false, "Free, and resident."},
    {FIELD(purged_bytes), false, "Free, and given back or never touched."},
    {FIELD(ahead_bytes), false, "Taken from the OS, and not yet used."},
    {FIELD(overhead_bytes), false, "The allocator's records inside the heaps."},
    {FIELD(peak_bytes), false, "The most that has been resident."},
    {FIELD(segment_bytes), false, "In blocks of any kind."},
    {FIELD(free_blocks), false, "Free blocks in the bins."},
    {FIELD(threads), false, "Threads that have a cache."},
    {FIELD(searches), true, "Searches of the bins."},
    {FIELD(search_steps), true, "Blocks that those searches looked at."},
    {FIELD(lock_acquisitions), true, "Times that a lock was taken."},
    {FIELD(contended_acquisitions), true, "Times that a lock had to be waited for."},
    {NULL, 0, false, NULL},
};

size_t stats_field_value(const struct stats_field *field, const fit_stats *stats)
{
    size_t value;
    memcpy(&value, (const char *)stats + field->offset, sizeof value);
    return value;
}

void totals_add_heap(fit_heap *heap, void *totals)
{
    if (heap_has_buffer(heap))
        return;
    struct totals *all = totals;
    fit_stats *sum = &all->process, part = counts_stats_of(&all->cache, heap);
    if (heap->entry == ENTRY_MAIN_HEAP)
        all->main_heap = part;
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
    stats_add_running_totals(sum, &part);
}
