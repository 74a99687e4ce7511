#include "cache/settle.h"

#include "base/periodic.h"
#include "cache/budget.h"
#include "cache/cached_block.h"
#include "cache/central_blocks.h"
#include "cache/central_objects.h"
#include "cache/dissolve.h"
#include "cache/fall.h"
#include "heap/damage.h"
#include "heap/free.h"
#include "heap/purge.h"
#include "heap/shrink.h"
#include "heap/usage.h"

/* ---- Merging ---- */

void merge_block(struct block *block, tag head)
{
    block_withdraw(block);
    heap_release(&main_heap, block, head);
}

void merge_slab(struct block *block)
{
    page_map_set((struct span){(char *)block, (char *)block + block_size(block)}, ENTRY_MAIN_HEAP);
    heap_release(&main_heap, block, load_relaxed(block_head(block)));
}

/* Merges one empty slab, or one batch of about `bytes`. Returns how many blocks that was. */
static size_t merge_from(struct shard *shard, size_t bytes, enum stock_kind dearest)
{
    if (dearest >= STOCK_EMPTY_SLABS &&
        shard_holds(shard, STOCK_EMPTY_SLABS) > shard_holds(shard, STOCK_BLOCKS)) {
        struct block *slab = central_take_empty_slab(shard, true);
        if (slab) {
            merge_slab(slab);
            return 1;
        }
    }
    slot batch[MAX_BLOCK_BATCH];
    size_t count = central_evict_blocks(shard, batch, bytes);
    for (size_t i = 0; i < count; i++) {
        struct block *block = block_uncache(load_relaxed(&batch[i]));
        if (LIKELY(block))
            merge_block(block, load_relaxed(block_head(block)));
    }
    return count;
}

/* Dissolving leaves lasting holes, so it is last. */
static size_t merge_some(size_t bytes, enum stock_kind dearest)
{
    struct shard *nearby = shard_nearby(), *shard = nearby;
    size_t merged;
    while ((merged = merge_from(shard, bytes, dearest)) == 0 &&
           (shard = shard_after(shard)) != nearby)
        continue;
    if (merged != 0 || dearest < STOCK_SPARSE_SLABS)
        return merged;
    while ((merged = dissolve_one_slab(shard)) == 0 && (shard = shard_after(shard)) != nearby)
        continue;
    return merged;
}

size_t merge_down_to(size_t kept, size_t max_merges, enum stock_kind dearest)
{
    size_t merges = 0;
    for (size_t held, merged = 1;
         merged != 0 && merges < max_merges && (held = shards_reclaimable()) > kept;
         merges += merged)
        merged = merge_some(min_size(held - kept, MIB), dearest);
    shards_trim_quotas();
    return merges;
}

/* It ends even if other threads keep adding: no block is smaller than a granule. */
void merge_all(enum stock_kind dearest)
{
    merge_down_to(0, shards_reclaimable() / GRANULE, dearest);
}

/* ---- Settling ---- */

/* Free space that shares pages with cached blocks cannot go back until those are merged. This is
 * the most that there can be: a page at each end of each block. */
static size_t pinned_bytes(size_t blocks)
{
    return min_size(main_heap_stranded(), blocks * 2 * os_page_size());
}

/* Each of the next three returns whether it gave anything up. */

static bool merge_if_pinning(const struct holdings *now, struct limits limits, size_t merges)
{
    size_t most =
        max_size(sub_or_zero(limits.any, now->idle),
                 min_size(limits.any / 2, MAX_PINNED_BYTES) + now->in_use / PINNED_FRACTION);
    /* The first test is looser, but reads no other CPU's counters. */
    return UNLIKELY(pinned_bytes(load_relaxed(&main_heap.cached_quota) / GRANULE) > most) &&
           pinned_bytes(shards_block_count()) > most && merge_down_to(0, merges, STOCK_BLOCKS) != 0;
}

/* This comes before purging, as it joins small holes into large ones, which cost less to purge. */
static bool merge_if_over(struct limits limits, size_t merges)
{
    shards_trim_quotas();
    size_t idle = heap_idle(&main_heap), merged = 0;
    if (idle > limits.any)
        merged = merge_down_to(limits.any / LAST_UNMERGED_FRACTION, merges, STOCK_EMPTY_SLABS);
    else if (idle > limits.cheap)
        merged = merge_down_to(limits.cheap / UNMERGED_FRACTION, merges, STOCK_EMPTY_SLABS);
    if (heap_idle(&main_heap) > limits.any)
        merged += merge_down_to(limits.any / UNMERGED_FRACTION, merges, STOCK_SPARSE_SLABS);
    return merged != 0;
}

static bool settle_once(size_t extra)
{
    if (UNLIKELY(!caching_is_on()))
        merge_down_to(0, MAX_MERGES_PER_CALL, STOCK_EMPTY_SLABS);
    struct holdings now = heap_holdings(&main_heap);
    struct limits limits = allowance_limits(&main_heap.allowance, &now);
    bool has_merged = merge_if_pinning(&now, limits, merges_for(extra));
    if (LIKELY(now.idle <= limits.cheap))
        return has_merged;
    size_t cached = shards_reclaimable();
    has_merged |= merge_if_over(limits, merges_for(extra));
    allowance_note_cost(&main_heap.allowance, &now, sub_or_zero(cached, shards_reclaimable()));
    size_t purged = heap_purge_down_to(&main_heap, heap_limits(&main_heap), extra);
    heap_mend_if_damaged(&main_heap);
    return has_merged || purged != 0;
}

/* glibc's rule for the top of the heap, which can pass a threshold only in a fall or by a large
 * block. What growth may have just added is left, as glibc leaves its padding. */
static void trim_top(size_t freed)
{
    size_t threshold = load_relaxed(&settings.trim_threshold);
    if (LIKELY(threshold == SETTING_AUTO) || (!fall_is_under_way() && freed < FALL_BYTES) ||
        heap_idle(&main_heap) <= threshold + 2 * HUGE_PAGE)
        return;
    merge_down_to(0, MAX_MERGES_PER_CALL, STOCK_EMPTY_SLABS);
    heap_trim(&main_heap, threshold + 2 * HUGE_PAGE,
              min_size(threshold, HUGE_PAGE) & -os_page_size());
}

void settle(size_t extra)
{
    must_settle = false;
    trim_top(extra);
    bool has_given = settle_once(extra);
    struct thread_cache *cache = cache_if_any();
    if (!cache)
        return;
    cache->max_tick_interval = heap_needs_watching(&main_heap) ? WATCHFUL_TICK : BUSY_TICK;
    if (has_given || cache->frees_until_tick >= (int)cache->max_tick_interval)
        cache->frees_until_tick = 0;
    if (has_given) /* the next free looks for more */
        cache->last_tick_ms = 0;
}

void settle_for_good(void)
{
    for (size_t round = 0; round < MAX_FINAL_ROUNDS && settle_once(0); round++)
        continue;
}

void settle_by_clock(uint64_t now_ms, size_t extra)
{
    periodic_tick(now_ms);
    settle(extra + allowance_tick(&main_heap.allowance, HOLDINGS_OF(&main_heap), now_ms));
}
