#include "cache/stats.h"

#include "cache/threads.h"
#include "heap/stats.h"
#include "heap/walk.h"

#include <string.h>

struct listed {
    size_t threads, bytes;
    size_t objects[OBJECT_CLASS_LIMIT]; /* in slabs */
    size_t strays[OBJECT_CLASS_LIMIT];  /* objects that are tagged blocks by now */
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
                listed.objects[i] += !is_stray;
                listed.strays[i] += is_stray;
                listed.bytes += class_size(i) + is_stray * BLOCK_OVERHEAD;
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
        cached += load_relaxed(&shard->block_bytes) + load_relaxed(&shard->empty_bytes);
        for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++)
            cached += load_relaxed(&shard->slabs[i].free_objects) * class_size(i);
        overhead += load_relaxed(&shard->slab_overhead_bytes);
        stats_add_lock(stats, &shard->lock);
    }
    overhead = min_size(overhead, stats->live_bytes);
    stats->threads = listed->threads;
    stats->cached_bytes = min_size(cached, stats->live_bytes - overhead);
    stats->overhead_bytes += overhead;
    stats->live_bytes -= stats->cached_bytes + overhead;
}

void cache_amend_stats(fit_stats *stats)
{
    struct listed listed = count_listed();
    amend_stats(stats, &listed);
}

static bool count_tagged(struct piece piece, void *context)
{
    struct class_stats *classes = context;
    size_t payload = piece.size - BLOCK_OVERHEAD;
    unsigned size_class = is_block_class_size(payload) ? block_class_within(payload)
                          : payload < MAX_CACHED_SIZE
                              ? object_class_for(min_size(payload, MAX_OBJECT_SIZE))
                              : OTHER_CLASSES;
    if (piece.state == BLOCK_CACHED)
        classes[size_class].cached_bytes += piece.size;
    else if (piece.state == BLOCK_USED || piece.state == BLOCK_MAPPED ||
             piece.state == BLOCK_SAMPLED)
        classes[size_class].live_bytes += piece.size;
    return true;
}

static void count_objects(struct class_stats *stats, unsigned size_class,
                          const struct listed *listed)
{
    size_t size = class_size(size_class), all = 0, unused = listed->objects[size_class];
    FOR_EACH_SHARD (shard) {
        all += load_relaxed(&shard->slabs[size_class].objects);
        unused += load_relaxed(&shard->slabs[size_class].free_objects);
    }
    size_t stray_bytes = listed->strays[size_class] * (size + BLOCK_OVERHEAD);
    stats->live_bytes =
        sub_or_zero(stats->live_bytes, stray_bytes) + sub_or_zero(all, unused) * size;
    stats->cached_bytes += stray_bytes + min_size(unused, all) * size;
}

void cache_class_stats(struct class_stats classes[CACHE_CLASS_LIMIT], bool with_tagged_blocks)
{
    memset(classes, 0, CACHE_CLASS_LIMIT * sizeof *classes);
    if (with_tagged_blocks) {
        heap_freeze(&main_heap);
        heap_for_each_piece(&main_heap, count_tagged, classes);
        heap_thaw(&main_heap);
    }
    fit_stats rest = heap_stats(&main_heap);
    struct listed listed = count_listed();
    amend_stats(&rest, &listed);
    for (unsigned i = 1; i < CACHE_CLASS_LIMIT; i++) {
        if (i < OBJECT_CLASS_LIMIT)
            count_objects(&classes[i], i, &listed);
        rest.live_bytes = sub_or_zero(rest.live_bytes, classes[i].live_bytes);
        rest.cached_bytes = sub_or_zero(rest.cached_bytes, classes[i].cached_bytes);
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
