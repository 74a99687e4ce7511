#include "cache/check.h"
#include "cache/central_blocks.h"

#include "cache/cached_block.h"
#include "cache/threads.h"
#include "heap/verify.h"
#include "heap/walk.h"

struct check {
    fit_check *result;
    /* What the heap's slabs add up to, less what the shards say: 0 in the end. */
    size_t objects, free_objects, overhead_bytes, listed_slabs;
    /* Of the shard or the thread being checked. */
    size_t bytes;
    unsigned size_class;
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
    return canaries_are_intact(object, secrets.canary) ||
           fail(check, "a free object has been written to", object);
}

static bool check_slab(struct piece piece, void *context)
{
    struct check *check = context;
    if (piece.state != BLOCK_SLAB)
        return true;
    map_entry entry = entry_at(piece.block);
    struct slab *slab = entry_is_slab(entry) ? slab_at(entry, piece.block) : NULL;
    if (!slab || entry_at((char *)slab - 1) != entry)
        return fail(check, "the page map disagrees with a slab", piece.block);
    if (!slab_is_intact(slab) || slab->size_class != entry_class(entry) ||
        slab->size != piece.size || slab_block(slab) != piece.block)
        return fail(check, "a slab's header is damaged", piece.block);

    struct slab_tally *tally = tally_of(slab);
    size_t free_count = 0;
    for (size_t bit = SLAB_BITS - tally->count; bit < SLAB_BITS; bit++) {
        free_count += bit_is_free(tally, bit);
        if (bit_is_free(tally, bit))
            check_free_object(check, object_of_bit(slab, bit));
    }
    if (free_count != tally->free_count)
        return fail(check, "a slab's bitmap disagrees with its count", piece.block);
    check->listed_slabs += free_count > 0;
    if (free_count < tally->count) {
        check->objects += tally->count;
        check->free_objects += free_count;
        check->overhead_bytes += slab->size - tally->count * class_size(slab->size_class);
    }
    return true;
}

enum kind { PARTIAL, SPARSE, EMPTY };

/* Returns the bytes of its slabs. */
static size_t check_slab_list(struct check *check, struct shard *shard, struct slab_list *list,
                              enum kind kind)
{
    size_t bytes = 0;
    struct slab *previous = NULL;
    for (struct slab *slab = list->first; slab; previous = slab, slab = slab->next) {
        map_entry entry = entry_at((char *)slab - 1);
        bool is_right = entry_is_slab(entry) && slab_at(entry, (char *)slab - 1) == slab &&
                        entry_shard(entry) == shard->index && slab->previous == previous &&
                        tally_of(slab)->free_count > 0 && slab->is_sparse == (kind == SPARSE) &&
                        (tally_of(slab)->free_count == tally_of(slab)->count) == (kind == EMPTY) &&
                        (kind == EMPTY || slab->size_class == check->size_class);
        if (!is_right || check->listed_slabs-- == 0)
            return fail(check, "a central list has a slab that does not belong there", slab);
        bytes += slab->size;
    }
    if (list->last != previous)
        fail(check, "a central list of slabs is broken", previous);
    return bytes;
}

static void check_cached_block(struct block *block, size_t size, void *context)
{
    struct check *check = context;
    tag head = heap_verify_state(&main_heap, block, BLOCK_CACHED);
    check->bytes += size;
    if (tag_size(head) != size || !is_block_class_size(size - BLOCK_OVERHEAD) ||
        block_class_within(size - BLOCK_OVERHEAD) != check->size_class)
        fail(check, "a list has a block that is not a cached block of its class", block);
    else if (!cached_head(block))
        fail(check, "a cached block has been written to", block);
}

static void check_shard(struct check *check, struct shard *shard)
{
    size_t sparse_bytes = 0, empty_bytes = check_slab_list(check, shard, &shard->empty, EMPTY);
    check->bytes = 0;
    for (unsigned i = 1; i < CACHE_CLASS_LIMIT; i++) {
        check->size_class = i;
        if (i >= OBJECT_CLASS_LIMIT) {
            struct block *damaged = central_visit_blocks(shard, i, check_cached_block, check);
            if (damaged)
                fail(check, "a cached block has been written to", damaged);
            continue;
        }
        struct slab_class *slabs = &shard->slabs[i];
        check_slab_list(check, shard, &slabs->partial, PARTIAL);
        sparse_bytes += check_slab_list(check, shard, &slabs->sparse, SPARSE);
        check->objects -= load_relaxed(&slabs->objects);
        check->free_objects -= load_relaxed(&slabs->free_objects);
    }
    check->overhead_bytes -= load_relaxed(&shard->slab_overhead_bytes);
    size_t reclaimable = load_relaxed(&shard->reclaimable);
    if (check->bytes != load_relaxed(&shard->block_bytes) ||
        empty_bytes != load_relaxed(&shard->empty_bytes) ||
        check->bytes + empty_bytes + sparse_bytes != reclaimable ||
        reclaimable > load_relaxed(&shard->quota))
        fail(check, "the counters of a CPU's central lists disagree with them", NULL);
}

static void check_own_lists(struct check *check, struct thread_cache *cache)
{
    for (unsigned i = 1; i < CACHE_CLASS_LIMIT; i++) {
        check->size_class = i;
        FOR_EACH_LISTED (ptr, &cache->lists[i]) {
            if (i < OBJECT_CLASS_LIMIT)
                check_free_object(check, ptr);
            else
                check_cached_block(ptr, block_size(ptr), check);
        }
    }
}

void cache_check(fit_check *result)
{
    struct check check = {.result = result};
    heap_for_each_piece(&main_heap, check_slab, &check);
    size_t quotas = 0;
    FOR_EACH_SHARD (shard) {
        if (!result->problem)
            check_shard(&check, shard);
        quotas += load_relaxed(&shard->quota);
    }
    if (check.listed_slabs != 0)
        fail(&check, "a slab with free objects is in no central list", NULL);
    if (check.objects != 0 || check.free_objects != 0 || check.overhead_bytes != 0 ||
        quotas != load_relaxed(&main_heap.cached_bytes))
        fail(&check, "the counters of the central lists disagree with the slabs", NULL);
    if (cache_if_any())
        check_own_lists(&check, this_cache);
}
