#include "cache/dissolve.h"

#include "cache/slab_lists.h"
#include "heap/free.h"
#include "heap/verify.h"

#define MAX_SURVIVORS (1 + SLAB_SIZE / BLOCK_ALIGNMENT / OBJECTS_PER_SURVIVOR)

/* A slab's block, as survivors with a hole before each and one after the last. */
struct plan {
    size_t count;
    struct span holes[MAX_SURVIVORS + 1];
};

/* Fails unless there is room for tags before each survivor, and then for nothing or a whole block.
 */
static bool make_plan(const struct slab *slab, struct plan *plan)
{
    struct slab_tally *tally = tally_of(slab);
    ASSERT(tally->free_count >= tally->nearly_empty);
    size_t size = class_size(slab->size_class);
    char *next = (char *)slab_block(slab), *end = next + slab->size;
    plan->count = 0;
    for (size_t i = SLAB_BITS - tally->count; i < SLAB_BITS; i++) {
        uint64_t in_use = ~tally_bits(tally)[i / 64] >> i % 64;
        if (!(in_use & 1)) {
            i += (in_use ? lowest_bit(in_use) : 64 - i % 64) - 1;
            continue;
        }
        char *survivor = object_of_bit(slab, i);
        if (plan->count == MAX_SURVIVORS || (survivor != next && survivor < next + MIN_BLOCK_SIZE))
            return false;
        plan->holes[plan->count++] = (struct span){next, survivor};
        next = survivor + size + BLOCK_OVERHEAD;
    }
    plan->holes[plan->count++] = (struct span){next, end};
    return heap_verify_state(&main_heap, slab_block(slab), BLOCK_SLAB);
}

/* The holes are taken blocks for now. */
static void retag(struct slab *slab, const struct plan *plan)
{
    tag_key key = main_heap.bins.key;
    struct span whole = {plan->holes[0].start, slab_origin(slab) + SLAB_SIZE};
    size_t size = class_size(slab->size_class) + BLOCK_OVERHEAD;
    for (size_t i = 0; i < plan->count; i++) {
        struct span hole = plan->holes[i];
        if (!span_is_empty(hole))
            block_set_tags(key, (struct block *)hole.start, span_size(hole), BLOCK_USED);
        if (i + 1 < plan->count)
            block_set_tags(key, (struct block *)hole.end, size, BLOCK_USED);
    }
    /* Last, so that a thread that is freeing a survivor finds either an object or a whole block. */
    page_map_set(whole, ENTRY_MAIN_HEAP);
}

static struct slab *next_sparse_slab(struct shard *shard, struct findings *findings)
{
    for (unsigned tries = 0; tries < OBJECT_CLASS_LIMIT; tries++) {
        shard->next_sparse_victim = (shard->next_sparse_victim + 1) % OBJECT_CLASS_LIMIT;
        struct slab_list *sparse = &shard->slabs[shard->next_sparse_victim].sparse;
        if (sparse->last && slabs_peek(sparse, true, findings))
            return sparse->last;
    }
    return NULL;
}

size_t dissolve_one_slab(struct shard *shard)
{
    if (load_relaxed(&shard->reclaimable) == 0)
        return 0;
    struct findings findings = {0};
    struct plan plan;
    unsigned bin = heap_enter_any_bin(&main_heap);
    lock_acquire(&shard->lock, RANK_CENTRAL);
    struct slab *slab = next_sparse_slab(shard, &findings);
    bool is_dissolved = slab && make_plan(slab, &plan);
    if (slab)
        slabs_unlist(shard, slab);
    if (is_dissolved) {
        slabs_disown(shard, slab);
        retag(slab, &plan);
    } else if (slab) {
        slabs_list_partial(shard, slab, false);
    }
    lock_release(&shard->lock);
    bin_leave(&main_heap.bins, bin);

    for (size_t i = 0; is_dissolved && i < plan.count; i++) {
        struct block *hole = (struct block *)plan.holes[i].start;
        if (!span_is_empty(plan.holes[i]))
            heap_release(&main_heap, hole, load_relaxed(block_head(hole)));
    }
    report_findings(findings);
    return is_dissolved ? plan.count : slab != NULL;
}
