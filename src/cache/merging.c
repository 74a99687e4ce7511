#include "cache/merging.h"

#include "cache/cached_block.h"
#include "cache/census.h"
#include "cache/central_blocks.h"
#include "cache/central_objects.h"
#include "cache/dissolve.h"
#include "heap/free.h"

void merge_block(struct block *block, tag head)
{
    census_count(tag_size(head), -1);
    heap_release(&main_heap, block, head);
}

void merge_slab(struct block *block)
{
    slab_unformat(block);
    heap_release(&main_heap, block, load_relaxed(block_head(block)));
}

/* Each of these returns how many blocks it merged, or 0 if the shard had none of that kind. */

static size_t merge_batch(struct shard *shard, size_t bytes)
{
    struct batch batch;
    if (!central_evict_blocks(shard, bytes, &batch))
        return 0;
    for (size_t i = 0; i < batch.count; i++) {
        tag head = cached_head(batch.blocks[i]);
        if (LIKELY(head)) {
            merge_block(batch.blocks[i], head);
        } else {
            census_count(batch.sizes[i], -1);
            report_damaged_block(batch.blocks[i]);
        }
    }
    return batch.count;
}

static size_t merge_empty_slab(struct shard *shard)
{
    struct block *block = central_take_empty_slab(shard, true);
    if (block)
        merge_slab(block);
    return block != NULL;
}

/* Merges one batch of about `bytes`, or one slab. Dissolving leaves lasting holes, so it is last.
 */
static size_t merge_some(size_t bytes, enum drain depth)
{
    struct shard *nearby = shard_nearby(), *shard = nearby;
    size_t merged;
    do {
        bool slabs_first = depth >= DRAIN_EMPTY_SLABS &&
                           load_relaxed(&shard->empty_bytes) > load_relaxed(&shard->block_bytes);
        merged = slabs_first ? merge_empty_slab(shard) : merge_batch(shard, bytes);
    } while (merged == 0 && (shard = shard_after(shard)) != nearby);
    if (merged != 0 || depth < DRAIN_SPARSE_SLABS)
        return merged;
    do
        merged = dissolve_one_slab(shard);
    while (merged == 0 && (shard = shard_after(shard)) != nearby);
    return merged;
}

size_t merge_down_to(size_t kept, size_t max_merges, enum drain depth)
{
    size_t merges = 0;
    size_t held = shards_reclaimable();
    for (size_t merged = 1; held > kept && merged != 0 && merges < max_merges;
         held = shards_reclaimable()) {
        merged = merge_some(min_size(held - kept, MIB), depth);
        merges += merged;
    }
    shards_trim_quotas();
    return merges;
}

/* It ends even if other threads keep adding: no block is smaller than a granule. */
void merge_all(enum drain depth)
{
    merge_down_to(0, shards_reclaimable() / GRANULE, depth);
}
