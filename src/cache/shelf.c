#include "cache/shelf.h"

static void link_between(struct slab_list *list, struct slab *previous, struct slab *slab,
                         struct slab *next)
{
    slab->previous = previous;
    slab->next = next;
    *(previous ? &previous->next : &list->first) = slab;
    *(next ? &next->previous : &list->last) = slab;
}

static void unlink_slab(struct slab_list *list, struct slab *slab)
{
    *(slab->previous ? &slab->previous->next : &list->first) = slab->next;
    *(slab->next ? &slab->next->previous : &list->last) = slab->previous;
}

/* An overrun slab's header cannot be trusted, so it is never used again. It is at one end of the
 * list, and the way to the others is found from the opposite end. */
static COLD void drop_overrun(struct slab_list *list, struct slab *overrun,
                              struct findings *findings)
{
    findings->overrun = overrun;
    bool is_first = overrun == list->first;
    struct slab *survivor = NULL;
    struct slab *slab = is_first ? list->last : list->first;
    for (; slab && slab_is_intact(slab); slab = is_first ? slab->previous : slab->next)
        survivor = slab;
    if (!survivor)
        *list = (struct slab_list){NULL, NULL};
    else if (is_first)
        (list->first = survivor)->previous = NULL;
    else
        (list->last = survivor)->next = NULL;
}

static size_t overhead_of(struct slab *slab, unsigned object_class)
{
    return block_size(slab_block(slab, object_class)) - slab->count * object_size(object_class);
}

void shelf_add(struct shelf *shelf, unsigned object_class, struct slab *fresh)
{
    link_between(&shelf->empty, NULL, fresh, shelf->empty.first);
    counter_add(&shelf->empty_count, 1);
    counter_add(&shelf->objects, fresh->count);
    counter_add(&shelf->free_objects, fresh->count);
    counter_add(&shelf->overhead_bytes, overhead_of(fresh, object_class));
}

static void remove_slab(struct shelf *shelf, struct slab_list *list, unsigned object_class,
                        struct slab *slab)
{
    unlink_slab(list, slab);
    counter_sub(&shelf->objects, slab->count);
    counter_sub(&shelf->free_objects, slab->free_count);
    counter_sub(&shelf->overhead_bytes, overhead_of(slab, object_class));
}

/* Takes the slab's lowest `count` free objects. Returns the next run to fill. */
static struct run *take_runs(struct slab *slab, unsigned object_class, size_t count,
                             struct run *run)
{
    slab->free_count -= (uint16_t)count;
    for (unsigned word = 0; count > 0; word++) {
        uint64_t bits = slab->free_bits[word];
        size_t taken = count_bits(bits);
        uint64_t left = 0;
        if (taken > count) {
            for (left = bits, taken = 0; taken < count; taken++)
                left &= left - 1;
        }
        slab->free_bits[word] = left;
        if (taken > 0)
            *run++ = run_in(slab, object_class, word, bits ^ left, taken);
        count -= taken;
    }
    return run;
}

size_t shelf_take(struct shelf *shelf, unsigned object_class, size_t wanted, struct run *runs,
                  size_t room, struct findings *findings)
{
    struct run *run = runs;
    size_t missing = wanted;
    while (missing > 0 && run + MAX_SLAB_WORDS <= runs + room) {
        struct slab_list *list = shelf->partial.first ? &shelf->partial : &shelf->empty;
        struct slab *slab = list->first;
        if (!slab)
            break;
        if (UNLIKELY(!slab_is_intact(slab))) {
            drop_overrun(list, slab, findings);
            continue;
        }
        /* A slab that is left whole need not be shared between two threads. */
        if (slab->free_count > missing && missing < wanted)
            break;
        size_t count = min_size(missing, slab->free_count);
        run = take_runs(slab, object_class, count, run);
        missing -= count;
        unlink_slab(list, slab);
        counter_sub(&shelf->empty_count, list == &shelf->empty);
        if (slab->free_count > 0)
            link_between(&shelf->partial, NULL, slab, shelf->partial.first);
    }
    counter_sub(&shelf->free_objects, wanted - missing);
    return (size_t)(run - runs);
}

size_t shelf_put(struct shelf *shelf, unsigned object_class, struct run *runs, size_t count,
                 struct findings *findings)
{
    size_t objects = 0, strays = 0;
    for (const struct run *run = runs; run < runs + count; run++) {
        struct slab *slab = run->slab;
        if (UNLIKELY(owner_object_class(owner_at(run_object(*run, object_class, run->bits))) !=
                     object_class)) {
            runs[strays++] = *run;
            continue;
        }
        if (UNLIKELY(!slab_is_intact(slab))) {
            findings->overrun = slab;
            continue;
        }
        uint64_t again = slab->free_bits[run->word] & run->bits;
        if (UNLIKELY(again)) {
            findings->freed_twice = run_object(*run, object_class, again);
            continue;
        }
        bool was_listed = slab->free_count > 0;
        slab->free_bits[run->word] |= run->bits;
        slab->free_count += (uint16_t)run->count;
        objects += run->count;
        if (slab->free_count == slab->count) {
            if (was_listed)
                unlink_slab(&shelf->partial, slab);
            link_between(&shelf->empty, NULL, slab, shelf->empty.first);
            counter_add(&shelf->empty_count, 1);
        } else if (!was_listed) {
            link_between(&shelf->partial, shelf->partial.last, slab, NULL);
        }
    }
    counter_add(&shelf->free_objects, objects);
    return strays;
}

struct slab *shelf_remove_empty(struct shelf *shelf, unsigned object_class,
                                struct findings *findings)
{
    struct slab *slab;
    while ((slab = shelf->empty.last) && UNLIKELY(!slab_is_intact(slab)))
        drop_overrun(&shelf->empty, slab, findings);
    if (!slab) {
        store_relaxed(&shelf->empty_count, 0); /* it still counts any that were dropped */
        return NULL;
    }
    remove_slab(shelf, &shelf->empty, object_class, slab);
    counter_sub(&shelf->empty_count, 1);
    return slab;
}

struct slab *shelf_offer_partial(struct shelf *shelf, unsigned object_class, slab_test *is_wanted)
{
    struct slab *slab = shelf->partial.first;
    if (!slab || !slab_is_intact(slab))
        return NULL;
    if (is_wanted(slab, object_class)) {
        remove_slab(shelf, &shelf->partial, object_class, slab);
        return slab;
    }
    unlink_slab(&shelf->partial, slab);
    link_between(&shelf->partial, shelf->partial.last, slab, NULL);
    return NULL;
}
