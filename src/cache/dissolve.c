#include "cache/dissolve.h"

#include "cache/central_objects.h"
#include "heap/free.h"
#include "heap/verify.h"

#define MAX_SURVIVORS (1 + SLAB_SIZE / BLOCK_ALIGNMENT / OBJECTS_PER_SURVIVOR)

/* The parts of a slab's block that stay, in order. A hole, perhaps empty, lies before each and
 * after the last. */
struct plan {
    struct span whole;
    unsigned size_class;
    bool has_slabs; /* the parts are short slabs, and not tagged blocks */
    size_t survivor_count, part_count;
    char *survivors[MAX_SURVIVORS];
    struct span parts[MAX_SURVIVORS];
};

static struct span hole_before(const struct plan *plan, size_t part)
{
    return (struct span){part == 0 ? plan->whole.start : plan->parts[part - 1].end,
                         part == plan->part_count ? plan->whole.end : plan->parts[part].start};
}

/* Fails unless each survivor has room before it for tags, and then for nothing or a whole block. */
static bool plan_blocks(struct plan *plan)
{
    char *end = plan->whole.start;
    for (size_t i = 0; i < plan->survivor_count; i++) {
        char *survivor = plan->survivors[i];
        if (survivor != end && survivor < end + MIN_BLOCK_SIZE)
            return false;
        end = survivor + class_size(plan->size_class) + BLOCK_OVERHEAD;
        plan->parts[i] = (struct span){survivor, end};
    }
    plan->part_count = plan->survivor_count;
    return true;
}

/* Fails if that would leave no hole. */
static bool plan_slabs(struct plan *plan)
{
    struct span *last = plan->parts;
    *last = slab_least_around(plan->whole, plan->survivors[0], plan->size_class);
    for (size_t i = 1; i < plan->survivor_count; i++) {
        struct span part = slab_least_around(plan->whole, plan->survivors[i], plan->size_class);
        if (part.start <= last->end)
            last->end = part.end;
        else
            *++last = part;
    }
    plan->part_count = (size_t)(last + 1 - plan->parts);
    return span_size(*last) != span_size(plan->whole);
}

static bool make_plan(const struct slab *slab, struct plan *plan)
{
    char *start = (char *)slab_block(slab);
    ASSERT(tally_of(slab)->used <= slab->max_survivors);
    plan->whole = (struct span){start, start + slab->size};
    plan->size_class = slab->size_class;
    plan->survivor_count = slab_list_used(slab, plan->survivors);
    plan->has_slabs = slab->size_class >= FIRST_PAGE_CLASS || !plan_blocks(plan);
    return !plan->has_slabs || plan_slabs(plan);
}

static void tag_as_used(struct span span)
{
    if (!span_is_empty(span))
        block_set_tags(main_heap.bins.key, (struct block *)span.start, span_size(span), BLOCK_USED);
}

static void add_short_slabs(struct shard *shard, const struct plan *plan)
{
    char *const *survivor = plan->survivors, *const *end = survivor + plan->survivor_count;
    for (const struct span *part = plan->parts; survivor < end; part++) {
        size_t lead = (size_t)(*survivor - part->start) % class_size(plan->size_class);
        struct slab *slab =
            slab_lay_out((struct block *)part->start, lead, plan->size_class, shard->index);
        for (; survivor < end && *survivor < part->end; survivor++)
            slab_mark_used(slab, *survivor);
        slabs_add(shard, slab, slab_state_by_tally(slab));
    }
}

/* The holes are taken blocks for now. A survivor's entries change after its tags, so that a thread
 * that is freeing it finds either an object or a whole block. */
static void retag(struct shard *shard, const struct plan *plan)
{
    for (size_t i = 0; i <= plan->part_count; i++) {
        tag_as_used(hole_before(plan, i));
        if (i < plan->part_count)
            tag_as_used(plan->parts[i]);
        if (plan->has_slabs)
            page_map_set(hole_before(plan, i), ENTRY_MAIN_HEAP);
    }
    if (plan->has_slabs)
        add_short_slabs(shard, plan);
    else
        page_map_set(plan->whole, ENTRY_MAIN_HEAP);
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
    bool is_dissolved = slab && make_plan(slab, &plan) &&
                        heap_verify_state(&main_heap, slab_block(slab), BLOCK_SLAB);
    if (is_dissolved) {
        slabs_remove(shard, slab);
        retag(shard, &plan);
    } else if (slab) {
        /* It is tried again after its next free. Any damage is reported once it is empty. */
        slabs_move(shard, slab, SLAB_PARTIAL, false);
    }
    lock_release(&shard->lock);
    bin_leave(&main_heap.bins, bin);

    for (size_t i = 0; is_dissolved && i <= plan.part_count; i++) {
        struct block *hole = (struct block *)hole_before(&plan, i).start;
        if (!span_is_empty(hole_before(&plan, i)))
            heap_release(&main_heap, hole, load_relaxed(block_head(hole)));
    }
    report_overrun(overrun);
    return is_dissolved ? plan.part_count + 1 : slab != NULL;
}
