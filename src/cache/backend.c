#include "cache/backend.h"

#include "cache/census.h"
#include "cache/merging.h"
#include "cache/settle.h"
#include "cache/shard.h"
#include "cache/spacer.h"
#include "heap/free.h"
#include "heap/mapped.h"
#include "heap/resize.h"

_Atomic size_t census[CACHE_CLASS_LIMIT];

void backend_release(struct block *block, tag head)
{
    if (tag_state(head) == BLOCK_MAPPED)
        mapped_free(&main_heap, block);
    else
        merge_block(block, head);
    settle(tag_size(head));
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
    settle(old_size - size);
}

bool backend_has_slack(size_t size)
{
    size_t taken = load_relaxed(&main_heap.taken_bytes) + size;
    size_t slack =
        min_size(taken / MAX_SLACK_FRACTION, taken / MIN_SLACK_FRACTION + SLACK_BLOCKS * size);
    return shards_reclaimable() <= slack + MIN_SLACK;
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

static struct block *take(struct request *request, size_t min_size)
{
    if (!usage_could_allow(request->size))
        return NULL;
    request->policy = (fit_policy)load_relaxed(&settings.policy);
    bool is_slab = request->paging.purpose == FOR_SLAB;
    struct block *block = heap_take(&main_heap, request);
    if (!block && !backend_has_slack(is_slab ? 0 : request->size))
        block = take_after_merging(request);
    if (!block && is_slab)
        block = take_shorter(request, min_size);
    if (!block && !(block = heap_grow_and_take(&main_heap, request)))
        return NULL;
    shared_add(&main_heap.taken_bytes, block_size(block));
    settle_by_clock(os_now_ms(), request->paging.fresh_bytes);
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
    settle(block_size(block) - whole);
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
