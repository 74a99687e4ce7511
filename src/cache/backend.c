#include "cache/backend.h"

#include "cache/cached_block.h"
#include "cache/lists.h"
#include "cache/settle.h"
#include "heap/free.h"
#include "heap/mapped.h"
#include "heap/resize.h"

void backend_release(struct block *block)
{
    tag head = load_relaxed(block_head(block));
    if (tag_state(head) == BLOCK_MAPPED)
        mapped_free(&main_heap, block);
    else /* The tag that it should have, so that the merge notices if another free was first. */
        merge_block(block, tag_restate(head, tag_state(head), BLOCK_USED));
    settle(tag_size(head));
}

void backend_shrink(struct block *block, size_t size)
{
    tag head = load_relaxed(block_head(block));
    size_t old_size = tag_size(head);
    if (tag_state(head) == BLOCK_MAPPED) {
        mapped_shrink(&main_heap, block, size);
    } else {
        block_withdraw(block);
        struct block *rest = heap_split_block(&main_heap, block, size);
        if (rest)
            heap_release(&main_heap, rest, load_relaxed(block_head(rest)));
    }
    settle(old_size - size);
}

bool backend_has_slack(size_t size)
{
    struct holdings now = heap_holdings(&main_heap);
    now.resident += size;
    return allowance_past_peak(&main_heap.allowance, &now) <=
           MIN_MERGE_SLACK + now.resident / MERGE_SLACK_FRACTION;
}

/* Takes a dirty hole if one fits, and else merges cached memory to make room. Each step merges
 * several times the request, as just enough would leave a useless sliver beside each block.
 *
 * If the heap holds only a few dozen live blocks of this size, its cached blocks lie side by side,
 * and merging them all is likely to make a dirty hole. So then it insists on one, and merges this
 * thread's own blocks too. */
static struct block *take_after_merging(struct request *request, enum stock_kind dearest)
{
    struct block *block;
    bool insists = request->alignment <= MIN_PAGE &&
                   request->size >= max_size(MIN_LARGE_REQUEST,
                                             heap_holdings(&main_heap).in_use / INSISTING_FRACTION);
    size_t left = merges_for(request->size);
    size_t step = MERGE_FACTOR * request->size +
                  min_size(EXTRA_MERGE_FACTOR * request->size, MAX_EXTRA_MERGE);
    request->paging.needs_dirty = true;
    while (!(block = heap_take(&main_heap, request)) && left > 0) {
        size_t merged = merge_down_to(sub_or_zero(shards_reclaimable(), step), left, dearest);
        if (merged == 0 && !(insists && cache_if_any() && cache_flush_blocks(this_cache)))
            break;
        request->paging.needs_dirty = insists;
        left = sub_or_zero(left, max_size(merged, 1));
    }
    request->paging.needs_dirty = false;
    return block;
}

/* The whole granules of the largest free block. That was too small for the request a moment ago,
 * but another thread may since have freed one of any size. */
static struct block *take_shorter(struct request *request, size_t min_size)
{
    struct request shorter = *request;
    shorter.size = min_size;
    shorter.policy = FIT_WORST_FIT;
    shorter.unit = GRANULE;
    shorter.extra_units = (request->size - min_size) / GRANULE;
    struct block *block = heap_take(&main_heap, &shorter);
    request->paging = shorter.paging;
    return block;
}

static struct block *take(struct request *request, size_t min_size)
{
    if (!usage_could_allow(request->size))
        return NULL;
    bool has_slack = backend_has_slack(request->size);
    bool is_large = request->size >= MIN_LARGE_REQUEST &&
                    request->size <= load_relaxed(&main_heap.segment_bytes);
    /* The holes between survivors seldom suit such an alignment. Settling still bounds them. */
    bool may_dissolve = !has_slack && request->alignment < MIN_PAGE;
    struct block *block = NULL;
    if (!has_slack || is_large)
        block = take_after_merging(request, may_dissolve ? STOCK_SPARSE_SLABS : STOCK_EMPTY_SLABS);
    if (!block)
        block = heap_take(&main_heap, request);
    if (!block && min_size < request->size)
        block = take_shorter(request, min_size);
    return block ? block : heap_grow_and_take(&main_heap, request);
}

struct block *backend_take(struct request *request, size_t min_size)
{
    struct block *block = take(request, min_size);
    if (!block)
        return NULL;
    shared_add(&main_heap.taken_bytes, block_size(block));
    if (request->extra_units != 0)
        request->extra_units = sub_or_zero(block_size(block), request->size) / request->size;
    if (request->extra_units != 0)
        heap_divide_block(&main_heap, block, request->size);
    settle_by_clock(os_now_ms(), request->paging.fresh_bytes);
    return block;
}

bool backend_extend(struct block *block, size_t size)
{
    size_t old_size = block_size(block);
    unsigned size_class = block_withdraw(block);
    if (!heap_extend_block(&main_heap, block, size, backend_has_slack(size - old_size))) {
        block_enrol(block, size_class);
        return false;
    }
    shared_add(&main_heap.taken_bytes, block_size(block) - old_size);
    settle(block_size(block) - old_size);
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
           !allowance_expects(&main_heap.allowance, HOLDINGS_OF(&main_heap), request) ||
           (purpose == FOR_CALLOC && !density_expects(&main_heap.density, request, purpose));
}

struct block *backend_map(struct request *request)
{
    struct block *block =
        usage_could_allow(request->size)
            ? mapped_alloc(&main_heap, request->size, request->alignment, &request->paging)
            : NULL;
    if (block)
        settle_by_clock(os_now_ms(), request->size);
    return block;
}

struct block *backend_remap(struct block *block, size_t size)
{
    size_t old_size = block_size(block);
    if ((block = mapped_grow(&main_heap, block, size)))
        settle_by_clock(os_now_ms(), size - old_size);
    return block;
}
