#include "cache/stats.h"

#include "cache/budget.h"
#include "cache/cached_block.h"
#include "cache/threads.h"
#include "heap/walk.h"

#include <errno.h>
#include <string.h>

void cache_count(struct cache_counts *counts)
{
    memset(counts, 0, sizeof *counts);
    lock_acquire(&threads_lock, RANK_THREADS);
    FOR_EACH_CACHE (cache) {
        for (unsigned i = 1; i < CACHE_CLASS_LIMIT; i++) {
            FOR_EACH_LISTED (ptr, &cache->lists[i]) {
                bool is_stray = is_object_class(i) && !entry_is_slab(entry_at(ptr));
                ++*(is_stray ? &counts->strays[i] : &counts->unused[i]);
            }
        }
    }
    lock_release(&threads_lock);
    counts->others.threads = load_relaxed(&threads_with_caches);
    for (unsigned i = 0; i < CACHE_CLASS_LIMIT; i++)
        counts->all[i] = load_relaxed(&census[i]);
    FOR_EACH_SHARD (shard)
        counts_add_shard(counts, shard);
}

struct amended_walk {
    fit_visitor *visit;
    void *context;
    struct cache_counts counts;
    const struct block *overrun; /* the walk ends here, as it does at a damaged tag */
};

static bool find_overrun(struct piece piece, void *context)
{
    struct amended_walk *walk = context;
    if (piece.is_intact && block_is_overrun(piece.block))
        walk->overrun = piece.block;
    return !walk->overrun;
}

/* A stray's tags say that it is in use, and a block's tags enclose its margin too. The margin is
 * shown as a block of its own, so that the sizes still add up to the segment. */
static int amend_block(void *ptr, size_t size, fit_block_state state, void *context)
{
    struct amended_walk *walk = context;
    if (ptr == walk->overrun)
        return true;
    unsigned size_class =
        state == FIT_BLOCK_USED && size <= MAX_OBJECT_SIZE ? object_class_for(size) : 0;
    if (walk->counts.strays[size_class] != 0 && caches_list(size_class, ptr)) {
        walk->counts.strays[size_class]--;
        state = FIT_BLOCK_CACHED;
    }
    size_class = block_class(ptr);
    size_t margin =
        size + BLOCK_OVERHEAD == class_block_size(size_class) ? size - class_size(size_class) : 0;
    return walk->visit(ptr, size - margin, state, walk->context) ||
           (margin != 0 && walk->visit((char *)ptr + size - margin + BLOCK_OVERHEAD,
                                       margin - BLOCK_OVERHEAD, FIT_BLOCK_CACHED, walk->context));
}

int cache_walk_main_heap(fit_visitor *visit, void *context)
{
    struct amended_walk walk = {.visit = visit, .context = context};
    cache_count(&walk.counts);
    heap_freeze(&main_heap);
    heap_for_each_piece(&main_heap, find_overrun, &walk);
    heap_thaw(&main_heap);
    int error = heap_walk(&main_heap, amend_block, &walk);
    return walk.overrun ? EFAULT : error;
}
