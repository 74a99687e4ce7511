#include "cache/dissolve.h"

#include "cache/central_objects.h"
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
    size_t size = class_size(slab->size_class);
    char *next = (char *)slab_block(slab), *end = next + slab->size;
    plan->count = 0;
    for (ptrdiff_t number = -(ptrdiff_t)tally->count; number < 0; number++) {
        uint64_t in_use = ~*tally_word(tally, number) >> (number & 63);
        if (!(in_use & 1)) {
            number = in_use ? number + lowest_bit(in_use) - 1 : number | 63;
            continue;
        }
        char *survivor = slab_object(slab, number);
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
    struct span whole = {plan->holes[0].start, plan->holes[0].start + slab->size};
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

size_t dissolve_one_slab(struct shard *shard)
{
    if (shard_holds(shard, STOCK_SPARSE_SLABS) == 0)
        return 0;
    struct slab *overrun = NULL;
    struct plan plan;
    unsigned bin = heap_enter_any_bin(&main_heap);
    lock_acquire(&shard->lock, RANK_CENTRAL);
    unsigned size_class = shard_next_victim(shard, STOCK_SPARSE_SLABS);
    struct slab *slab = slabs_peek(shard, size_class, SLAB_SPARSE, true, &overrun);
    bool is_dissolved = slab && make_plan(slab, &plan);
    if (is_dissolved) {
        slabs_remove(shard, slab);
        retag(slab, &plan);
    } else if (slab) {
        slabs_move(shard, slab, SLAB_PARTIAL, false);
    }
    lock_release(&shard->lock);
    bin_leave(&main_heap.bins, bin);

    for (size_t i = 0; is_dissolved && i < plan.count; i++) {
        struct block *hole = (struct block *)plan.holes[i].start;
        if (!span_is_empty(plan.holes[i]))
            heap_release(&main_heap, hole, load_relaxed(block_head(hole)));
    }
    report_overrun(overrun);
    return is_dissolved ? plan.count : slab != NULL;
}
