#include "cache/slab_lists.h"

#include "block/misuse.h"

void report_findings(struct findings findings)
{
    if (UNLIKELY(findings.overrun)) {
        char *end = (char *)findings.overrun; /* of the last object */
        misuse_report_damage(FIT_MISUSE_DAMAGED_TAG,
                             end - class_size(entry_class(entry_at(end - 1))));
    }
    if (UNLIKELY(findings.freed_twice))
        misuse_report(FIT_MISUSE_FREED_BLOCK, CALL_FREE, findings.freed_twice);
}

static void link_slab(struct slab_list *list, struct slab *slab, bool first)
{
    slab->previous = first ? NULL : list->last;
    slab->next = first ? list->first : NULL;
    *(slab->previous ? &slab->previous->next : &list->first) = slab;
    *(slab->next ? &slab->next->previous : &list->last) = slab;
}

static void unlink_slab(struct slab_list *list, struct slab *slab)
{
    *(slab->previous ? &slab->previous->next : &list->first) = slab->next;
    *(slab->next ? &slab->next->previous : &list->last) = slab->previous;
}

/* An overrun slab's header cannot be trusted, so it is never used again. It is at one end of the
 * list, and the way to the others is found from the opposite end. */
static COLD void drop_overrun(struct slab_list *list, bool last)
{
    struct slab *survivor = NULL;
    struct slab *slab = last ? list->first : list->last;
    for (; slab && slab_is_intact(slab); slab = last ? slab->next : slab->previous)
        survivor = slab;
    if (!survivor)
        *list = (struct slab_list){NULL, NULL};
    else if (last)
        (list->last = survivor)->next = NULL;
    else
        (list->first = survivor)->previous = NULL;
}

struct slab *slabs_peek(struct slab_list *list, bool last, struct findings *findings)
{
    struct slab *slab;
    while ((slab = last ? list->last : list->first) && UNLIKELY(!slab_is_intact(slab))) {
        findings->overrun = slab;
        drop_overrun(list, last);
    }
    return slab;
}

/* `sign` is 1 or -1. */
static void count_slab(struct shard *shard, const struct slab *slab, size_t sign)
{
    struct slab_class *slabs = &shard->slabs[slab->size_class];
    const struct slab_tally *tally = tally_of(slab);
    counter_add(&slabs->objects, sign * tally->count);
    counter_add(&slabs->free_objects, sign * tally->free_count);
    counter_add(&shard->slab_overhead_bytes,
                sign * (slab->size - tally->count * class_size(slab->size_class)));
}

void slabs_adopt(struct shard *shard, struct slab *slab)
{
    count_slab(shard, slab, 1);
}

void slabs_disown(struct shard *shard, struct slab *slab)
{
    count_slab(shard, slab, (size_t)-1);
}

void slabs_unlist(struct shard *shard, struct slab *slab)
{
    struct slab_class *slabs = &shard->slabs[slab->size_class];
    unlink_slab(slab->is_sparse ? &slabs->sparse : &slabs->partial, slab);
    if (slab->is_sparse)
        shard_lose(shard, slab->size);
    slab->is_sparse = false;
}

void slabs_list_partial(struct shard *shard, struct slab *slab, bool first)
{
    ASSERT(tally_of(slab)->free_count > 0 && !slab->is_sparse);
    link_slab(&shard->slabs[slab->size_class].partial, slab, first);
}

void slabs_relist(struct shard *shard, struct slab *slab, size_t free_before,
                  struct findings *findings)
{
    const struct slab_tally *tally = tally_of(slab);
    ASSERT(tally->free_count <= tally->count);
    bool is_empty = tally->free_count == tally->count;
    if (LIKELY(tally->free_count < tally->nearly_empty)) {
        if (free_before == 0)
            slabs_list_partial(shard, slab, false);
        return;
    }
    if (slab->is_sparse && !is_empty)
        return;
    if (free_before != 0)
        slabs_unlist(shard, slab);
    if (is_empty) {
        slabs_disown(shard, slab);
        counter_add(&shard->empty_bytes, slab->size);
    }
    slab->is_sparse = !is_empty;
    link_slab(is_empty ? &shard->empty : &shard->slabs[slab->size_class].sparse, slab, true);
    findings->quota_rose |= shard_gain(shard, slab->size);
}

void slabs_unlist_empty(struct shard *shard, struct slab *slab)
{
    ASSERT(tally_of(slab)->free_count == tally_of(slab)->count);
    unlink_slab(&shard->empty, slab);
    counter_sub(&shard->empty_bytes, slab->size);
    shard_lose(shard, slab->size);
}
