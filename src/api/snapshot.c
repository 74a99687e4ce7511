#include "api/snapshot.h"

#include "base/settings.h"
#include "heap/registry.h"
#include "os/file.h"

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

void snapshot_take(struct snapshot *snapshot, enum occasion occasion)
{
    snapshot->process_id = os_process_id();
    snapshot->time_ms = occasion == FOR_THE_LIBRARY ? os_date_ms() : 0;
    snapshot->for_each_heap = occasion == FOR_THE_LIBRARY ? heaps_read_with_lock : heaps_read;
    cache_class_stats(snapshot->classes);
    snapshot->totals = inspect_process(snapshot->for_each_heap);
}
