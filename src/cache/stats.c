#include "cache/stats.h"

#include "cache/dissolve.h"
#include "heap/stats.h"
#include "heap/walk.h"

static size_t cached_in_thread(struct cache *cache)
{
    size_t bytes = load_relaxed(&cache->recent.bytes) + load_relaxed(&cache->spare.size);
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++) {
        size_t length = list_length(&cache->lists[i]);
        if (length <= MAX_LIST_CAPACITY) /* or it was read as it moved to another array */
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
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++)
        cached += count_strays(i) * BLOCK_OVERHEAD;
    overhead = min_size(overhead, stats->live_bytes);
    stats->cached_bytes = min_size(cached, stats->live_bytes - overhead);
    stats->overhead_bytes += overhead;
    stats->live_bytes -= stats->cached_bytes + overhead;
}

struct amended_walk {
    fit_visitor *visit;
    void *context;
    size_t strays[OBJECT_CLASS_LIMIT];
};

/* A stray's tags say that it is in use. */
static int amend_block(void *ptr, size_t size, fit_block_state state, void *context)
{
    struct amended_walk *walk = context;
    unsigned object_class =
        state == FIT_BLOCK_USED && size <= MAX_OBJECT_SIZE ? object_class_for(size) : 0;
    if (walk->strays[object_class] != 0 && caches_list(object_class, ptr)) {
        walk->strays[object_class]--;
        state = FIT_BLOCK_CACHED;
    }
    return walk->visit(ptr, size, state, walk->context);
}

int cache_walk_main_heap(fit_visitor *visit, void *context)
{
    struct amended_walk walk = {.visit = visit, .context = context};
    registry_lock();
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++)
        walk.strays[i] = count_strays(i);
    registry_unlock();
    return heap_walk(&main_heap, amend_block, &walk);
}
