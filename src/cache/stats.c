#include "cache/stats.h"

#include "cache/threads.h"
#include "heap/stats.h"
#include "heap/walk.h"

struct listed {
    size_t threads, bytes;
    size_t strays[OBJECT_CLASS_LIMIT]; /* objects that are tagged blocks by now */
};

static struct listed count_listed(void)
{
    struct listed listed = {0};
    lock_acquire(&threads_lock, RANK_THREADS);
    FOR_EACH_CACHE (cache) {
        listed.threads++;
        listed.bytes += load_relaxed(&cache->block_bytes);
        for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++) {
            FOR_EACH_LISTED (object, &cache->lists[i]) {
                bool is_stray = !entry_is_slab(entry_at(object));
                listed.strays[i] += is_stray;
                listed.bytes += class_size(i) + is_stray * BLOCK_OVERHEAD;
            }
        }
    }
    lock_release(&threads_lock);
    return listed;
}

void cache_amend_stats(fit_stats *stats)
{
    struct listed listed = count_listed();
    size_t cached = listed.bytes, overhead = 0;
    FOR_EACH_SHARD (shard) {
        cached += load_relaxed(&shard->block_bytes) + load_relaxed(&shard->empty_bytes);
        for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++)
            cached += load_relaxed(&shard->slabs[i].free_objects) * class_size(i);
        overhead += load_relaxed(&shard->slab_overhead_bytes);
        stats_add_lock(stats, &shard->lock);
    }
    overhead = min_size(overhead, stats->live_bytes);
    stats->threads = listed.threads;
    stats->cached_bytes = min_size(cached, stats->live_bytes - overhead);
    stats->overhead_bytes += overhead;
    stats->live_bytes -= stats->cached_bytes + overhead;
}

struct amended_walk {
    fit_visitor *visit;
    void *context;
    struct listed listed;
};

/* A stray's tags say that it is in use. */
static int amend_block(void *ptr, size_t size, fit_block_state state, void *context)
{
    struct amended_walk *walk = context;
    unsigned size_class =
        state == FIT_BLOCK_USED && size <= MAX_OBJECT_SIZE ? object_class_for(size) : 0;
    if (walk->listed.strays[size_class] != 0 && caches_list(size_class, ptr)) {
        walk->listed.strays[size_class]--;
        state = FIT_BLOCK_CACHED;
    }
    return walk->visit(ptr, size, state, walk->context);
}

int cache_walk_main_heap(fit_visitor *visit, void *context)
{
    struct amended_walk walk = {visit, context, count_listed()};
    return heap_walk(&main_heap, amend_block, &walk);
}
