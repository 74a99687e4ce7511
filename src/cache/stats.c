#include "cache/stats.h"

#include "cache/cache.h"
#include "heap/stats.h"

static size_t cached_in_thread(struct cache *cache)
{
    size_t bytes = load_relaxed(&cache->recent.bytes) + load_relaxed(&cache->spare.size);
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++) {
        size_t length = list_length(&cache->lists[i]);
        if (length <= MOST_LIST_CAPACITY) /* or it was read as it moved to another array */
            bytes += length * object_size(i);
    }
    return bytes;
}

void cache_amend_stats(fit_stats *stats)
{
    size_t cached = 0, overhead = 0;
    FOR_EACH_STORE (store) {
        cached += store_free_bytes(store);
        overhead += load_relaxed(&store->shelf.overhead_bytes);
        stats_add_lock(stats, &store->lock);
    }
    FOR_EACH_CACHE (cache) {
        cached += cached_in_thread(cache);
        stats->threads++;
    }
    overhead = min_size(overhead, stats->live_bytes);
    stats->cached_bytes = min_size(cached, stats->live_bytes - overhead);
    stats->overhead_bytes += overhead;
    stats->live_bytes -= stats->cached_bytes + overhead;
}
