#include "cache/backend.h"

#include "base/periodic.h"
#include "base/settings.h"
#include "cache/budget.h"
#include "cache/census.h"
#include "cache/merging.h"
#include "cache/spacer.h"
#include "heap/damage.h"
#include "heap/free.h"
#include "heap/mapped.h"
#include "heap/resize.h"
#include "heap/shrink.h"

_Atomic size_t census[CACHE_CLASS_LIMIT];

/* ---- Giving back ---- */

static size_t merges_for(size_t bytes)
{
    return MAX_MERGES_PER_CALL + bytes / BYTES_PER_MERGE;
}

/* Free space that shares pages with cached blocks cannot go back until those are merged. This is
 * the most that there can be. */
static size_t pinned_bytes(void)
{
    size_t in_shared_pages =
        sub_or_zero(load_relaxed(&main_heap.usage.resident),
                    load_relaxed(&main_heap.mapping_bytes) + load_relaxed(&main_heap.taken_bytes) +
                        heap_dirty(&main_heap));
    return min_size(in_shared_pages,
                    load_relaxed(&main_heap.cached_bytes) / GRANULE * 2 * os_page_size());
}

/* Merges the excess over a limit, and enough besides to complete a huge page. */
static bool merge_for_purge(size_t limit, size_t merges, enum drain depth)
{
    size_t excess = sub_or_zero(heap_idle(&main_heap), limit);
    size_t kept = sub_or_zero(shards_reclaimable(), excess + 2 * HUGE_PAGE);
    return excess != 0 && merge_down_to(max_size(kept, limit / UNMERGED_FRACTION), merges, depth);
}

/* Returns whether it gave anything up. */
static bool settle_once(size_t extra)
{
    if (UNLIKELY(load_relaxed(&settings.cache_budget) == 0))
        merge_down_to(0, MAX_MERGES_PER_CALL, DRAIN_EMPTY_SLABS);
    struct holdings now = heap_holdings(&main_heap);
    struct limits limits = allowance_limits(&main_heap.allowance, now);
    size_t merges = merges_for(extra), pinned = pinned_bytes();
    bool has_merged =
        UNLIKELY(now.idle + pinned > limits.any) &&
        pinned > min_size(limits.any / 2, MAX_PINNED_BYTES) + now.in_use / PINNED_FRACTION &&
        merge_down_to(0, merges, DRAIN_BLOCKS);
    if (LIKELY(now.idle <= limits.whole))
        return has_merged;
    size_t cached = shards_reclaimable();
    shards_trim_quotas();
    /* Merging comes first, as it joins small holes into large ones, which cost less to purge. */
    has_merged |= merge_for_purge(limits.whole, merges, DRAIN_EMPTY_SLABS);
    has_merged |= merge_for_purge(limits.any, merges, DRAIN_SPARSE_SLABS);
    allowance_note_cost(&main_heap.allowance, now, sub_or_zero(cached, shards_reclaimable()));
    size_t purged = heap_purge_down_to(&main_heap, heap_limits(&main_heap), extra);
    heap_mend_if_damaged(&main_heap);
    return has_merged || purged != 0;
}

/* glibc's rule for the top of the heap, which can pass a threshold only in a fall or by a large
 * block. What growth may
 * have just added is left, as glibc leaves its padding. */
static void trim_top(size_t freed)
{
    size_t threshold = load_relaxed(&settings.trim_threshold);
    if (LIKELY(threshold == SETTING_AUTO) || (!heap_is_falling() && freed < FALL_BYTES) ||
        heap_idle(&main_heap) <= threshold + 2 * HUGE_PAGE)
        return;
    merge_down_to(0, MAX_MERGES_PER_CALL, DRAIN_EMPTY_SLABS);
    heap_trim(&main_heap, threshold + 2 * HUGE_PAGE);
}

bool backend_settle(size_t extra)
{
    trim_top(extra);
    bool has_given = settle_once(extra);
    struct thread_cache *cache = cache_if_any();
    if (!cache)
        return has_given;
    cache->max_tick_interval = heap_needs_watching(&main_heap) ? WATCHFUL_TICK : CALLS_PER_TICK;
    if (has_given || cache->frees_until_tick >= cache->max_tick_interval)
        cache->frees_until_tick = 0;
    if (has_given) /* the next free looks for more */
        cache->last_tick_ms = 0;
    return has_given;
}

void backend_settle_for_good(void)
{
    for (size_t round = 0; round < MAX_FINAL_ROUNDS && settle_once(0); round++)
        continue;
}

void backend_release(struct block *block, tag head)
{
    if (tag_state(head) == BLOCK_MAPPED)
        mapped_free(&main_heap, block);
    else
        merge_block(block, head);
    backend_settle(tag_size(head));
}

void backend_shrink(struct block *block, size_t size)
{
    tag head = load_relaxed(block_head(block));
    size_t old_size = tag_size(head);
    if (tag_state(head) == BLOCK_MAPPED) {
        mapped_shrink(&main_heap, block, size);
    } else {
        spacer_absorb(block, head);
        struct block *rest = heap_split_block(&main_heap, block, size);
        census_count(old_size, -1);
        census_count(block_size(block), 1);
        if (rest)
            heap_release(&main_heap, rest, load_relaxed(block_head(rest)));
    }
    backend_settle(old_size - size);
}

void backend_tick(uint64_t now_ms, size_t extra)
{
    periodic_tick(now_ms);
    backend_settle(extra + allowance_tick(&main_heap.allowance, heap_holdings(&main_heap), now_ms));
}

/* ---- Taking ---- */

/* How far the heap would be past its peak and the central lists' slack, if it took `fresh` bytes
 * for a block of `size`. That is 0 for a slab: any class can use an empty one, so they need little.
 */
static size_t past_peak(size_t fresh, size_t size)
{
    struct holdings now = heap_holdings(&main_heap);
    size_t peak =
        max_size(allowance_peak(&main_heap.allowance), sub_or_zero(now.resident, now.idle) + fresh);
    size_t slack =
        min_size(peak / MAX_SLACK_FRACTION, peak / MIN_SLACK_FRACTION + SLACK_BLOCKS * size);
    return sub_or_zero(now.resident + fresh, peak + slack + MIN_SLACK);
}

bool backend_has_slack(size_t size)
{
    return past_peak(size, size) == 0;
}

static struct block *take_after_merging(struct request *request)
{
    struct block *block = NULL;
    for (size_t merges = 0, merged; !block && merges < merges_for(request->size);
         merges += merged) {
        if ((merged = merge_some(request->size, DRAIN_SPARSE_SLABS)) == 0)
            break;
        block = heap_take(&main_heap, request);
    }
    return block;
}

/* The whole granules of the largest free block. That was too small for the request a moment ago,
 * but another thread may since have freed one of any size. */
static struct block *take_shorter(struct request *request, size_t min_size)
{
    struct request shorter = *request;
    shorter.size = min_size;
    shorter.policy = FIT_WORST_FIT;
    shorter.max_size_wanted = request->size;
    shorter.unit = GRANULE;
    struct block *block = min_size < request->size ? heap_take(&main_heap, &shorter) : NULL;
    request->paging = shorter.paging;
    return block;
}

/* After fresh pages were taken past the peak, cached memory is made ready for the next request. */
static void after_taking(size_t fresh, size_t size)
{
    size_t excess = fresh != 0 ? min_size(past_peak(0, size), 2 * fresh) : 0;
    if (excess != 0)
        merge_down_to(sub_or_zero(shards_reclaimable(), excess), merges_for(fresh),
                      DRAIN_SPARSE_SLABS);
    backend_tick(os_now_ms(), fresh);
}

static struct block *take(struct request *request, size_t min_size)
{
    if (!usage_could_allow(request->size))
        return NULL;
    request->policy = (fit_policy)load_relaxed(&settings.policy);
    bool is_slab = request->paging.purpose == FOR_SLAB;
    struct shard *shard = shard_nearby();
    bool holds_slabs =
        load_relaxed(&shard->empty_bytes) > load_relaxed(&shard->block_bytes) + MIN_SLACK;
    size_t size = is_slab || holds_slabs ? 0 : request->size;
    struct block *block = heap_take(&main_heap, request);
    if (!block && !backend_has_slack(size))
        block = take_after_merging(request);
    if (!block && is_slab)
        block = take_shorter(request, min_size);
    if (!block && !(block = heap_grow_and_take(&main_heap, request)))
        return NULL;
    shared_add(&main_heap.taken_bytes, block_size(block));
    after_taking(request->paging.fresh_bytes, size);
    return block;
}

size_t backend_take(struct request *request, size_t min_size, struct block **blocks, size_t most)
{
    size_t spacer = spacer_is_wanted(request) ? SPACER_SIZE : 0, stride = request->size + spacer;
    struct request spaced = *request;
    spaced.size = spaced.unit = stride;
    spaced.max_size_wanted = most > 1 ? most * stride : 0;
    struct block *run = take(&spaced, min_size);
    request->paging = spaced.paging;
    size_t count = run ? heap_divide_block(&main_heap, run, stride, most, blocks) : 0;
    for (size_t i = 0; i < count; i++) {
        if (spacer != 0)
            spacer_split_off(blocks[i]);
        census_count(block_size(blocks[i]), 1);
    }
    return count;
}

bool backend_extend(struct block *block, size_t size)
{
    tag head = load_relaxed(block_head(block));
    size_t old_size = tag_size(head), whole = tag_size(spacer_absorb(block, head));
    if (size > whole &&
        !heap_extend_block(&main_heap, block, size, backend_has_slack(size - whole))) {
        if (whole != old_size)
            spacer_split_off(block);
        return false;
    }
    shared_add(&main_heap.taken_bytes, block_size(block) - whole);
    census_count(old_size, -1);
    census_count(block_size(block), 1);
    backend_settle(block_size(block) - whole);
    return true;
}

/* A very large block belongs in the heap only where its pages can stay for the next round. There a
 * zeroed one has to be cleared, which is worth it only if the program will write it anyway. */
bool backend_should_map(size_t request, enum purpose purpose)
{
    size_t threshold = load_relaxed(&settings.map_threshold);
    if (request < (threshold != SETTING_AUTO ? threshold : MAX_CACHED_SIZE + 1) ||
        load_relaxed(&main_heap.mapping_count) >= load_relaxed(&settings.max_mappings))
        return false;
    return threshold != SETTING_AUTO ||
           !allowance_expects(&main_heap.allowance, heap_holdings(&main_heap), request) ||
           (purpose == FOR_CALLOC && !density_expects(&main_heap.density, request, purpose));
}

struct block *backend_map(struct request *request)
{
    struct block *block =
        usage_could_allow(request->size)
            ? mapped_alloc(&main_heap, request->size, request->alignment, &request->paging)
            : NULL;
    if (block)
        after_taking(request->size, request->size);
    return block;
}

struct block *backend_remap(struct block *block, size_t size)
{
    size_t old_size = block_size(block);
    if ((block = mapped_grow(&main_heap, block, size)))
        after_taking(size - old_size, size);
    return block;
}
