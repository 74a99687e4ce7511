#include "cache/backend.h"

#include "base/periodic.h"
#include "base/settings.h"
#include "cache/census.h"
#include "cache/merging.h"
#include "cache/spacer.h"
#include "cache/thread_cache.h"
#include "heap/allowance.h"
#include "heap/damage.h"
#include "heap/free.h"
#include "heap/mapped.h"
#include "heap/resize.h"
#include "heap/usage.h"

/* The most resident memory that the program has needed. A hint, with no lock. */
static _Atomic size_t peak_demand;

_Atomic size_t claimed_by_threads;
_Atomic size_t census[CACHE_CLASS_LIMIT];

/* ---- Giving back ---- */

/* The quotas run ahead of what the shards hold, so they are made exact for a second look. */
static bool is_over_allowance(void)
{
    if (LIKELY(!allowance_is_exceeded(&main_heap)))
        return false;
    shards_trim_quotas();
    return allowance_is_exceeded(&main_heap);
}

/* Returns whether another round would do more. */
static bool settle_once(size_t freed)
{
    if (UNLIKELY(load_relaxed(&settings.cache_budget) == 0))
        merge_bytes(SIZE_MAX, MAX_MERGES_PER_CALL, DRAIN_EMPTY_SLABS);
    if (LIKELY(!is_over_allowance()))
        return false;
    /* Unmerged blocks can pin several times their size in pages, so they are the first to go. */
    size_t level = allowance_target(&main_heap);
    size_t excess = sub_or_zero(allowance_idle(&main_heap), level);
    size_t surplus = sub_or_zero(shards_reclaimable(), level / UNMERGED_FRACTION);
    bool has_merged =
        merge_bytes(min_size(2 * excess, surplus), MAX_MERGES_PER_CALL, DRAIN_SPARSE_SLABS);
    size_t purged = heap_purge_down_to(&main_heap, level, freed);
    allowance_note_excess(&main_heap, purged);
    heap_mend_if_damaged(&main_heap);
    return (has_merged || purged != 0) && allowance_is_exceeded(&main_heap);
}

void backend_settle(size_t freed)
{
    if (UNLIKELY(settle_once(freed)))
        cache_tick_at_next_free();
}

void backend_settle_for_good(void)
{
    for (size_t round = 0; round < MAX_FINAL_ROUNDS && settle_once(0); round++)
        continue;
}

void backend_release(struct block *block, tag head)
{
    merge_block(block, head);
    backend_settle(tag_size(head));
}

tag backend_prepare_resize(struct block *block, tag head)
{
    tag whole = tag_state(head) == BLOCK_MAPPED ? head : spacer_absorb(block, head);
    if (whole != head) {
        census_count(tag_size(head), -1);
        census_count(tag_size(whole), 1);
    }
    return whole;
}

void backend_shrink(struct block *block, size_t size)
{
    size_t old_size = block_size(block);
    struct block *rest = heap_split_block(&main_heap, block, size);
    if (!rest)
        return;
    allowance_note_free(&main_heap, old_size);
    census_count(old_size, -1);
    census_count(block_size(block), 1);
    heap_release(&main_heap, rest, load_relaxed(block_head(rest)));
    backend_settle(old_size - size);
}

static void age(uint64_t now_ms)
{
    periodic_tick(now_ms);
    size_t periods = allowance_periods_ended(&main_heap, now_ms);
    if (UNLIKELY(periods != 0)) {
        allowance_age(&main_heap, periods, shards_end_period());
        merging_note_take(SIZE_MAX);
    }
}

void backend_tick(uint64_t now_ms)
{
    age(now_ms);
    backend_settle(0);
}

/* ---- Taking ---- */

/* How far the heap would be past its peak demand and the slack, if it took `fresh` bytes for a
 * block of `size`. That is 0 for a slab: any class can use an empty one, so they need little slack.
 */
static size_t past_peak(size_t fresh, size_t size)
{
    size_t resident = load_relaxed(&main_heap.usage.resident) + fresh;
    size_t in_threads = load_relaxed(&claimed_by_threads) / 2; /* a list is half full on average */
    size_t demand =
        sub_or_zero(resident, allowance_dirty(&main_heap) + shards_reclaimable() + in_threads);
    size_t peak = load_relaxed(&peak_demand);
    if (demand > peak)
        store_relaxed(&peak_demand, peak = demand);
    size_t slack =
        min_size(peak / MAX_SLACK_FRACTION, peak / MIN_SLACK_FRACTION + SLACK_BLOCKS * size);
    return sub_or_zero(resident, peak + slack + MIN_SLACK);
}

bool backend_has_slack(size_t size)
{
    return past_peak(size, size) == 0;
}

static struct block *take_after_merging(struct request *request, size_t *merges_left)
{
    struct block *block = NULL;
    while (!block && *merges_left > 0) {
        size_t merged = merge_some(request->size, DRAIN_SPARSE_SLABS);
        if (merged == 0)
            break;
        *merges_left = sub_or_zero(*merges_left, merged);
        block = heap_take(&main_heap, request);
    }
    return block;
}

/* The whole granules of the largest free block. That was too small for the request a moment ago,
 * but another thread may since have freed one of any size. */
static struct block *take_shorter(const struct request *request, size_t min_size)
{
    struct request shorter = {.size = min_size,
                              .alignment = GRANULE,
                              .policy = FIT_WORST_FIT,
                              .max_size_wanted = request->size,
                              .is_slab = true};
    return min_size < request->size ? heap_take(&main_heap, &shorter) : NULL;
}

/* After fresh pages were taken past the peak: makes cached memory ready for the next request. */
static void hold_peak(size_t fresh, size_t size, size_t merges_left)
{
    size_t excess = past_peak(0, size);
    if (excess != 0)
        merge_bytes(min_size(excess, 2 * fresh), merges_left, DRAIN_SPARSE_SLABS);
}

static struct block *take_from_bins(struct request *request, size_t min_size)
{
    size_t merges_left = MAX_MERGES_PER_CALL;
    struct block *block = heap_take(&main_heap, request);
    size_t size = request->is_slab ? 0 : request->size;
    if (!block && !backend_has_slack(size))
        block = take_after_merging(request, &merges_left);
    if (!block && request->is_slab)
        block = take_shorter(request, min_size);
    if (!block)
        block = heap_grow_and_take(&main_heap, request);
    merging_note_take(request->size);
    if (request->fresh.bytes != 0)
        hold_peak(request->fresh.bytes, size, merges_left);
    return block;
}

static struct block *take_block(struct request *request)
{
    size_t spacer = spacer_is_wanted(request) ? SPACER_SIZE : 0;
    request->size += spacer;
    struct block *block = take_from_bins(request, request->size);
    request->size -= spacer;
    if (!block)
        return NULL;
    if (spacer != 0)
        spacer_split_off(block);
    census_count(block_size(block), 1);
    return block;
}

bool backend_extend(struct block *block, size_t size)
{
    size_t old_size = block_size(block);
    if (!heap_extend_block(&main_heap, block, size) &&
        !(backend_has_slack(size - old_size) && heap_extend_last_block(&main_heap, block, size)))
        return false;
    census_count(old_size, -1);
    census_count(block_size(block), 1);
    return true;
}

/* A loop over a very large block earns it a place in the heap, where its pages stay. */
bool backend_should_map(size_t size, bool is_zeroed)
{
    size_t threshold = load_relaxed(&settings.map_threshold);
    bool is_wanted = threshold != SETTING_AUTO
                         ? size - BLOCK_OVERHEAD >= threshold
                         : size - BLOCK_OVERHEAD > MAX_CACHED_SIZE &&
                               (is_zeroed || !allowance_admit(&main_heap, size));
    return is_wanted &&
           load_relaxed(&main_heap.mapping_count) < load_relaxed(&settings.max_mappings);
}

static struct block *take_mapped(struct request *request)
{
    struct block *block = mapped_alloc(&main_heap, request->size, request->alignment);
    if (!block)
        return NULL;
    request->fresh.zero = (struct span){(char *)block, (char *)block + request->size};
    allowance_note_map(&main_heap, block_size(block));
    hold_peak(request->size, request->size, MAX_MERGES_PER_CALL);
    return block;
}

struct block *backend_take(struct request *request, size_t min_size, bool is_zeroed)
{
    if (!usage_could_allow(request->size))
        return NULL;
    age(os_now_ms()); /* first, or after a long pause fresh pages would count as needed soon */
    allowance_note_request(&main_heap, request->size);
    request->policy = (fit_policy)load_relaxed(&settings.policy);
    if (request->is_slab)
        return take_from_bins(request, min_size);
    size_t padding = request->alignment > MIN_PAGE ? request->alignment : 0;
    bool should_map = backend_should_map(request->size + padding, is_zeroed);
    struct block *block = should_map ? take_mapped(request) : NULL;
    return block ? block : take_block(request);
}
