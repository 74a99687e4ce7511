#include "cache/dissolve.h"

#include "cache/central_objects.h"
#include "heap/free.h"
#include "heap/verify.h"

#define MAX_SURVIVORS (1 + SLAB_SIZE / BLOCK_ALIGNMENT / OBJECTS_PER_SURVIVOR)

/* The parts of a slab's block that stay, in order: tagged survivors, and short slabs. A hole,
 * perhaps empty, lies before each and after the last. */
struct plan {
    struct span whole;
    unsigned size_class;
    size_t survivor_count, part_count;
    char *survivors[MAX_SURVIVORS];
    struct span parts[MAX_SURVIVORS];
};

static bool is_slab(struct span part)
{
    return span_size(part) > MAX_OBJECT_SIZE + BLOCK_OVERHEAD;
}

static struct span hole_before(const struct plan *plan, size_t part)
{
    return (struct span){part == 0 ? plan->whole.start : plan->parts[part - 1].end,
                         part == plan->part_count ? plan->whole.end : plan->parts[part].start};
}

/* A further part needs room before it for nothing, or for a whole block. */
static bool can_follow(const struct plan *plan, const char *start)
{
    char *end = hole_before(plan, plan->part_count).start;
    return start == end || start >= end + MIN_BLOCK_SIZE;
}

/* A short slab takes in any earlier parts that are in its way. */
static void plan_for(struct plan *plan, char *survivor)
{
    struct span part = {survivor, survivor + class_size(plan->size_class) + BLOCK_OVERHEAD};
    if (plan->size_class >= FIRST_PAGE_CLASS || !can_follow(plan, survivor))
        part = slab_least_around(plan->whole, survivor, plan->size_class);
    while (!can_follow(plan, part.start)) {
        struct span last = plan->parts[--plan->part_count];
        part = span_hull(part, is_slab(last)
                                   ? last
                                   : slab_least_around(plan->whole, last.start, plan->size_class));
    }
    plan->parts[plan->part_count++] = part;
}

/* Fails if the slab would stay as it is. */
static bool make_plan(const struct slab *slab, struct plan *plan)
{
    char *start = (char *)slab_block(slab);
    ASSERT(tally_of(slab)->used <= slab->max_survivors);
    plan->whole = (struct span){start, start + slab->size};
    plan->size_class = slab->size_class;
    plan->survivor_count = slab_list_used(slab, plan->survivors);
    plan->part_count = 0;
    for (size_t i = 0; i < plan->survivor_count; i++)
        plan_for(plan, plan->survivors[i]);
    return plan->part_count != 1 || span_size(plan->parts[0]) != slab->size;
}

static void tag_as_used(struct span span)
{
    if (!span_is_empty(span))
        block_set_tags(main_heap.bins.key, (struct block *)span.start, span_size(span), BLOCK_USED);
}

/* The part holds the survivors from `next` on. Returns the first that it does not. */
static char *const *add_short_slab(struct shard *shard, const struct plan *plan, struct span part,
                                   char *const *next)
{
    size_t lead = (size_t)(*next - part.start) % class_size(plan->size_class);
    struct slab *slab =
        slab_lay_out((struct block *)part.start, lead, plan->size_class, shard->index);
    while (next < plan->survivors + plan->survivor_count && *next < part.end)
        slab_mark_used(slab, *next++);
    slabs_add(shard, slab, slab_state_by_tally(slab));
    return next;
}

/* The holes are taken blocks for now. A survivor's entries change after its tags, so that a thread
 * that is freeing it finds either an object or a whole block. */
static void retag(struct shard *shard, const struct plan *plan)
{
    for (size_t i = 0; i < plan->part_count; i++) {
        tag_as_used(hole_before(plan, i));
        tag_as_used(plan->parts[i]);
    }
    tag_as_used(hole_before(plan, plan->part_count));

    char *const *next = plan->survivors, *done = plan->whole.start;
    for (size_t i = 0; i < plan->part_count; i++) {
        if (!is_slab(plan->parts[i])) {
            next++;
            continue;
        }
        page_map_set((struct span){done, plan->parts[i].start}, ENTRY_MAIN_HEAP);
        next = add_short_slab(shard, plan, plan->parts[i], next);
        done = plan->parts[i].end;
    }
    page_map_set((struct span){done, plan->whole.end}, ENTRY_MAIN_HEAP);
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
