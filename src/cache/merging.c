#include "cache/merging.h"

#include "cache/cached_block.h"
#include "cache/census.h"
#include "cache/central_blocks.h"
#include "cache/central_objects.h"
#include "cache/dissolve.h"
#include "cache/spacer.h"
#include "heap/allowance.h"
#include "heap/free.h"

/* The bytes merged in this period, less those taken since. A hint, with no lock. */
static _Atomic size_t shrinkage;

static void note_merge(size_t size)
{
    if (load_relaxed(&shrinkage) < 2 * SHRINKING_BYTES)
        counter_add(&shrinkage, min_size(size, SHRINKING_BYTES));
}

void merging_note_take(size_t size)
{
    store_relaxed(&shrinkage, sub_or_zero(load_relaxed(&shrinkage), size));
}

bool merging_outruns_taking(void)
{
    return load_relaxed(&shrinkage) >= SHRINKING_BYTES;
}

void merge_block(struct block *block, tag head)
{
    census_count(tag_size(head), -1);
    note_merge(tag_size(head));
    allowance_note_free(&main_heap, tag_size(head));
    heap_release(&main_heap, block, spacer_absorb(block, head));
}

void merge_slab(struct block *block)
{
    note_merge(block_size(block));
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

/* Dissolving leaves lasting holes, so it is last. */
size_t merge_some(size_t bytes, enum drain depth)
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
    if (merged > 1)
        note_merge(SLAB_SIZE);
    return merged;
}

bool merge_bytes(size_t bytes, size_t max_merges, enum drain depth)
{
    size_t merges = 0;
    size_t held = shards_reclaimable(), kept = sub_or_zero(held, bytes);
    for (size_t merged = 1; held > kept && merged != 0 && merges < max_merges;
         held = shards_reclaimable()) {
        merged = merge_some(held - kept, depth);
        merges += merged;
    }
    shards_trim_quotas();
    return merges != 0;
}

/* It ends even if other threads keep adding: no block is smaller than a granule. */
void merge_all(enum drain depth)
{
    merge_bytes(SIZE_MAX, shards_reclaimable() / GRANULE, depth);
}
