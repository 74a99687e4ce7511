#include "cache/check.h"

#include "cache/cached_block.h"
#include "cache/central_blocks.h"
#include "cache/threads.h"
#include "heap/verify.h"
#include "heap/walk.h"

struct check {
    fit_check *result;
    /* What the heap's slabs add up to, less what the shards say: 0 in the end. */
    size_t objects, free_objects, overhead_bytes, listed_slabs;
};

static bool fail(struct check *check, const char *problem, const void *address)
{
    if (!check->result->problem) {
        check->result->problem = problem;
        check->result->address = address;
    }
    return false;
}

static bool check_free_object(struct check *check, const void *object)
{
    return object_is_intact(object) || fail(check, "a free object has been written to", object);
}

static bool check_piece(struct piece piece, void *context)
{
    struct check *check = context;
    if (block_is_overrun(piece.block))
        return fail(check, "a block has been overrun", piece.block);
    if (piece.state != BLOCK_SLAB)
        return true;
    map_entry entry = entry_at(piece.block);
    struct slab *slab = entry_is_slab(entry) ? slab_at(entry, piece.block) : NULL;
    if (!slab || entry_at(slab) != entry)
        return fail(check, "the page map disagrees with a slab", piece.block);
    if (!slab_is_intact(slab) || slab->size_class != entry_class(entry) ||
        slab->size != piece.size || slab_block(slab) != piece.block)
        return fail(check, "a slab's header is damaged", piece.block);

    struct slab_tally *tally = tally_of(slab);
    size_t free_count = 0;
    for (ptrdiff_t number = -(ptrdiff_t)tally->count; number < 0; number++) {
        free_count += tally_is_free(tally, number);
        if (tally_is_free(tally, number))
            check_free_object(check, slab_object(slab, number));
    }
    if (free_count != tally_free_count(tally))
        return fail(check, "a slab's bitmap disagrees with its count", piece.block);
    check->listed_slabs += free_count > 0;
    check->objects += tally->count;
    check->free_objects += free_count;
    check->overhead_bytes += slab->size - tally->count * class_size(slab->size_class);
    return true;
}

/* Returns the bytes of its slabs. A sparse slab counts as partial once it has been taken from. */
static size_t check_slab_list(struct check *check, struct shard *shard, unsigned size_class,
                              enum slab_state state)
{
    struct slab_list *list = &shard->slabs[size_class].lists[state];
    size_t bytes = 0;
    struct slab *previous = NULL;
    for (struct slab *slab = list->first; slab; previous = slab, slab = slab->next) {
        bool is_right = entry_at(slab) == entry_of_slab(slab, size_class, shard->index) &&
                        slab->previous == previous && slab->state == state &&
                        (slab_state_by_tally(slab) == state ||
                         (slab_state_by_tally(slab) == SLAB_SPARSE && state == SLAB_PARTIAL));
        if (!is_right || check->listed_slabs-- == 0)
            return fail(check, "a central list has a slab that does not belong there", slab);
        bytes += slab->size;
    }
    if (list->last != previous)
        fail(check, "a central list of slabs is broken", previous);
    return bytes;
}

static void check_cached_block(struct check *check, struct block *block, unsigned size_class)
{
    if (tag_size(heap_verify_state(&main_heap, block, BLOCK_CACHED)) !=
            class_block_size(size_class) ||
        entry_at(block) != entry_of_block(block, size_class))
        fail(check, "a list has a block that is not a cached block of its class", block);
    else if (!cached_block_is_intact(block))
        fail(check, "a cached block has been written to", block);
}

/* Returns how many blocks they have. */
static size_t check_batches(struct check *check, struct shard *shard, unsigned size_class)
{
    size_t total = 0;
    slot blocks[MAX_BLOCK_BATCH];
    for (struct block *batch = shard->batches[size_class], *next; batch; batch = next) {
        size_t count = central_read_batch(batch, size_class, blocks, MAX_BLOCK_BATCH, &next);
        if (count == 0)
            return fail(check, "a cached block has been written to", batch);
        for (total += count; count-- > 0;)
            check_cached_block(check, load_relaxed(&blocks[count]), size_class);
    }
    return total;
}

static void check_shard(struct check *check, struct shard *shard)
{
    size_t block_count = 0, blocks = 0, empty = 0, sparse = 0;
    bool agrees = true;
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++) {
        check_slab_list(check, shard, i, SLAB_PARTIAL);
        sparse += check_slab_list(check, shard, i, SLAB_SPARSE);
        empty += check_slab_list(check, shard, i, SLAB_EMPTY);
        check->objects -= load_relaxed(&shard->slabs[i].objects);
        check->free_objects -= load_relaxed(&shard->unused[i]);
    }
    for (unsigned i = OBJECT_CLASS_LIMIT; i < CACHE_CLASS_LIMIT; i++) {
        size_t count = check_batches(check, shard, i);
        agrees &= count == load_relaxed(&shard->unused[i]);
        block_count += count;
        blocks += count * class_block_size(i);
    }
    check->overhead_bytes -= load_relaxed(&shard->slab_overhead_bytes);
    size_t reclaimable = load_relaxed(&shard->reclaimable);
    if (!agrees || block_count != load_relaxed(&shard->block_count) ||
        blocks != shard_holds(shard, STOCK_BLOCKS) ||
        empty != shard_holds(shard, STOCK_EMPTY_SLABS) ||
        sparse != shard_holds(shard, STOCK_SPARSE_SLABS) ||
        blocks + empty + sparse != reclaimable || reclaimable > load_relaxed(&shard->quota))
        fail(check, "the counters of a CPU's central lists disagree with them", NULL);
}

static void check_own_lists(struct check *check, struct thread_cache *cache)
{
    for (unsigned i = 1; i < CACHE_CLASS_LIMIT; i++) {
        if (!is_object_class(i) &&
            list_is_empty(&cache->lists[i]) == class_bits_from(&cache->stocked, i) % 2)
            fail(check, "a thread's bitmap disagrees with its lists", NULL);
        FOR_EACH_LISTED (ptr, &cache->lists[i]) {
            if (is_object_class(i))
                check_free_object(check, ptr);
            else
                check_cached_block(check, ptr, i);
        }
    }
}

void cache_check(fit_check *result)
{
    struct check check = {.result = result};
    heap_for_each_piece(&main_heap, check_piece, &check);
    size_t told = 0, quotas = 0;
    FOR_EACH_SHARD (shard) {
        if (!result->problem)
            check_shard(&check, shard);
        told += load_relaxed(&shard->told);
        quotas += load_relaxed(&shard->quota);
    }
    if (check.listed_slabs != 0)
        fail(&check, "a slab with free objects is in no central list", NULL);
    if (check.objects != 0 || check.free_objects != 0 || check.overhead_bytes != 0 ||
        told != load_relaxed(&main_heap.cached_bytes) ||
        quotas != load_relaxed(&main_heap.cached_quota))
        fail(&check, "the counters of the central lists disagree with the slabs", NULL);
    if (cache_if_any())
        check_own_lists(&check, this_cache);
}
