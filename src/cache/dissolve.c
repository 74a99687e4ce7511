#include "cache/dissolve.h"

#include "cache/central_objects.h"
#include "heap/free.h"
#include "heap/verify.h"

/* The holes are taken blocks for now. A survivor's entries change after its tags, so that a thread
 * that is freeing it finds either an object or a whole block. */
static void retag(struct shard *shard, unsigned size_class, const struct plan *plan)
{
    tag_key key = main_heap.bins.key;
    for (size_t i = 0; i < plan->count; i++) {
        struct span hole = plan->holes[i];
        if (!span_is_empty(hole))
            block_set_tags(key, (struct block *)hole.start, span_size(hole), BLOCK_USED);
        if (i + 1 == plan->count)
            break;
        struct block *survivor = (struct block *)hole.end;
        block_set_tags(key, survivor, (size_t)(plan->holes[i + 1].start - hole.end), BLOCK_USED);
        if (size_class >= FIRST_PAGE_CLASS)
            slabs_add(shard, slab_lay_out(survivor, size_class, shard->index, false));
    }
    struct span whole = {plan->holes[0].start, plan->holes[plan->count - 1].end};
    if (size_class < FIRST_PAGE_CLASS)
        page_map_set(whole, ENTRY_MAIN_HEAP);
    for (size_t i = 0; size_class >= FIRST_PAGE_CLASS && i < plan->count; i++)
        page_map_set(plan->holes[i], ENTRY_MAIN_HEAP);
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
    bool is_dissolved = slab && slab_plan(slab, &plan) &&
                        heap_verify_state(&main_heap, slab_block(slab), BLOCK_SLAB);
    if (is_dissolved) {
        slabs_remove(shard, slab);
        retag(shard, size_class, &plan);
    } else if (slab) { /* it is tried again after its next free; damage is reported once it is empty
                        */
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
