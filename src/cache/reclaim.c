#include "cache/reclaim.h"

#include "cache/fall.h"
#include "cache/lists.h"
#include "cache/settle.h"
#include "cache/threads.h"
#include "heap/damage.h"
#include "heap/purge.h"
#include "heap/registry.h"
#include "heap/shrink.h"
#include "heap/usage.h"

#define UNCOUNTED (32 * MIB) /* more than is fetched ahead, or held in threads' lists */

static void empty_caches(enum stock_kind dearest)
{
    caches_reap();
    if (cache_if_any())
        cache_empty(this_cache);
    merge_all(dearest);
    fall_end();
}

static void purge_heap(fit_heap *heap, void *purged)
{
    *(size_t *)purged += heap_purge_all(heap);
}

size_t reclaim_everything(void)
{
    size_t purged = 0;
    empty_caches(STOCK_EMPTY_SLABS);
    heaps_visit(purge_heap, &purged);
    heap_unmap_all(&main_heap, MIN_GAP);
    heap_trim(&main_heap, 0, 0);
    heap_mend_if_damaged(&main_heap);
    return purged;
}

struct idle_work {
    uint64_t now_ms;
    size_t wait_ms;
};

static void do_due_work(fit_heap *heap, void *context)
{
    struct idle_work *work = context;
    if (work->wait_ms == 0) /* one heap's piece is enough for a call */
        return;
    size_t idle = heap_idle(heap);
    allowance_tick(&heap->allowance, HOLDINGS_OF(heap), work->now_ms);
    if (heap == &main_heap)
        settle(0);
    else
        heap_settle(heap, 0);
    size_t wait_ms = heap_idle(heap) < idle
                         ? 0
                         : allowance_next_due(&heap->allowance, HOLDINGS_OF(heap), work->now_ms);
    work->wait_ms = min_size(work->wait_ms, wait_ms);
}

size_t reclaim_what_is_due(void)
{
    struct idle_work work = {os_now_ms(), SIZE_MAX};
    if (cache_if_any())
        work.wait_ms = cache_decay(this_cache, work.now_ms);
    heaps_visit(do_due_work, &work);
    return work.wait_ms;
}

/* Whether the request could be met if everything that is idle went back, and all of the other
 * heaps besides. If not, it should fail at once. */
static bool could_help(size_t size)
{
    fit_heap *heap = &main_heap;
    if (!usage_could_allow(size))
        return false;
    size_t in_use =
        sub_or_zero(load_relaxed(&heap->segment_bytes) + load_relaxed(&heap->mapping_bytes),
                    bins_free_bytes(&heap->bins) + shards_reclaimable());
    size_t lack = sub_or_zero(size, sub_or_zero(load_relaxed(&process_held), in_use) + UNCOUNTED);
    if (lack == 0)
        return true;
    char *probe = os_map(NULL, lack);
    if (probe)
        os_unmap(probe, lack);
    return probe != NULL;
}

static void trim_heap(fit_heap *heap, void *size)
{
    heap_trim(heap, heap == &main_heap ? 0 : *(size_t *)size, 0);
}

bool reclaim_for(size_t size)
{
    if (!could_help(size))
        return false;
    empty_caches(STOCK_SPARSE_SLABS);
    if (bins_next_occupied(&main_heap.bins, fine_class(MIN_GAP_AT_LIMIT)) != NO_CLASS) {
        heap_purge_all(&main_heap);
        heap_unmap_all(&main_heap, MIN_GAP_AT_LIMIT);
    }
    heaps_visit(trim_heap, &size);
    return true;
}
