#include "cache/stats.h"

#include "cache/budget.h"
#include "cache/cached_block.h"
#include "cache/threads.h"
#include "heap/stats.h"
#include "heap/walk.h"

#include <string.h>

struct listed {
    size_t bytes;
    size_t counts[CACHE_CLASS_LIMIT];  /* leaving out the strays */
    size_t strays[OBJECT_CLASS_LIMIT]; /* objects that are tagged blocks by now */
};

static struct listed count_listed(void)
{
    struct listed listed = {0};
    lock_acquire(&threads_lock, RANK_THREADS);
    FOR_EACH_CACHE (cache) {
        for (unsigned i = 1; i < CACHE_CLASS_LIMIT; i++) {
            FOR_EACH_LISTED (ptr, &cache->lists[i]) {
                bool is_stray = is_object_class(i) && !entry_is_slab(entry_at(ptr));
                ++*(is_stray ? &listed.strays[i] : &listed.counts[i]);
                listed.bytes += class_bytes(i) + is_stray * BLOCK_OVERHEAD;
            }
        }
    }
    lock_release(&threads_lock);
    return listed;
}

static void amend_stats(fit_stats *stats, const struct listed *listed)
{
    size_t cached = listed->bytes, overhead = 0;
    FOR_EACH_SHARD (shard) {
        for (unsigned i = 1; i < CACHE_CLASS_LIMIT; i++)
            cached += load_relaxed(&shard->unused[i]) * class_bytes(i);
        overhead += load_relaxed(&shard->slab_overhead_bytes);
        stats_add_lock(stats, &shard->lock);
    }
    overhead = min_size(overhead, stats->live_bytes);
    stats->threads = load_relaxed(&threads_with_caches);
    stats->cached_bytes = min_size(cached, stats->live_bytes - overhead);
    stats->overhead_bytes += overhead;
    stats->live_bytes -= stats->cached_bytes + overhead;
}

void cache_amend_stats(fit_stats *stats)
{
    struct listed listed = count_listed();
    amend_stats(stats, &listed);
}

static struct class_stats stats_of_class(unsigned size_class, size_t listed)
{
    size_t all = load_relaxed(&census[size_class]), unused = listed;
    FOR_EACH_SHARD (shard) {
        all += is_object_class(size_class) ? load_relaxed(&shard->slabs[size_class].objects) : 0;
        unused += load_relaxed(&shard->unused[size_class]);
    }
    size_t size = class_bytes(size_class);
    return (struct class_stats){sub_or_zero(all, unused) * size, min_size(unused, all) * size};
}

void cache_class_stats(struct class_stats classes[CACHE_CLASS_LIMIT])
{
    fit_stats rest = heap_stats(&main_heap);
    struct listed listed = count_listed();
    amend_stats(&rest, &listed);
    memset(classes, 0, CACHE_CLASS_LIMIT * sizeof *classes);
    for (unsigned i = 1; i < CACHE_CLASS_LIMIT; i++) {
        struct class_stats stats = stats_of_class(i, listed.counts[i]);
        /* Objects of whole pages share a row with the blocks of their size. */
        unsigned row = i < FIRST_PAGE_CLASS ? i : block_class_within(class_size(i));
        classes[row].live_bytes += stats.live_bytes;
        classes[row].cached_bytes += stats.cached_bytes;
        rest.live_bytes = sub_or_zero(rest.live_bytes, stats.live_bytes);
        rest.cached_bytes = sub_or_zero(rest.cached_bytes, stats.cached_bytes);
    }
    classes[OTHER_CLASSES] = (struct class_stats){rest.live_bytes, rest.cached_bytes};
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
