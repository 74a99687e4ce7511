/* Objects are taken from partial slabs first, so that the others may empty. Of those, the one that
 * has waited longest comes first, as it has had time to gather free objects. */
#include "cache/central_objects.h"

#include "heap/damage.h"
#include "heap/free.h"
#include "heap/verify.h"

/* ---- The lists of slabs ---- */

static enum stock_kind stock_of(enum slab_state state)
{
    return state == SLAB_EMPTY ? STOCK_EMPTY_SLABS : STOCK_SPARSE_SLABS;
}

void slabs_move(struct shard *shard, struct slab *slab, enum slab_state state, bool first)
{
    struct slab_list *lists = shard->slabs[slab->size_class].lists;
    if (slab->state != SLAB_FULL) {
        struct slab_list *from = &lists[slab->state];
        *(slab->previous ? &slab->previous->next : &from->first) = slab->next;
        *(slab->next ? &slab->next->previous : &from->last) = slab->previous;
        if (slab->state != SLAB_PARTIAL)
            shard_lose(shard, stock_of(slab->state), slab->size_class, slab->size, from->first);
    }
    struct slab_tally *tally = tally_of(slab);
    tally->next_move = (uint16_t)(state == SLAB_FULL      ? tally->count - 1
                                  : state == SLAB_PARTIAL ? slab->max_survivors
                                                          : 0);
    slab->state = (uint8_t)state;
    if (state != SLAB_FULL) {
        struct slab_list *to = &lists[state];
        slab->previous = first ? NULL : to->last;
        slab->next = first ? to->first : NULL;
        *(slab->previous ? &slab->previous->next : &to->first) = slab;
        *(slab->next ? &slab->next->previous : &to->last) = slab;
        if (state != SLAB_PARTIAL)
            shard_gain(shard, stock_of(state), slab->size_class, slab->size);
    }
}

/* `sign` is 1 or -1. */
static void count_slab(struct shard *shard, const struct slab *slab, size_t sign)
{
    const struct slab_tally *tally = tally_of(slab);
    counter_add(&shard->slabs[slab->size_class].objects, sign * tally->count);
    counter_add(&shard->unused[slab->size_class], sign * tally_free_count(tally));
    counter_add(&shard->slab_overhead_bytes,
                sign * (slab->size - tally->count * class_size(slab->size_class)));
}

void slabs_add(struct shard *shard, struct slab *slab, enum slab_state state)
{
    block_set_state(main_heap.bins.key, slab_block(slab), slab->size, BLOCK_SLAB);
    count_slab(shard, slab, 1);
    slabs_move(shard, slab, state, true);
}

void slabs_remove(struct shard *shard, struct slab *slab)
{
    slabs_move(shard, slab, SLAB_FULL, false);
    count_slab(shard, slab, (size_t)-1);
}

/* An overrun header cannot be trusted, so its slab is never used again. The way to the others is
 * found from the opposite end of the list. */
struct slab *slabs_peek(struct shard *shard, unsigned size_class, enum slab_state state, bool last,
                        struct slab **overrun)
{
    struct slab_list *list = &shard->slabs[size_class].lists[state];
    struct slab **end = last ? &list->last : &list->first,
                **opposite = last ? &list->first : &list->last;
    if (LIKELY(!*end || slab_is_intact(*end)))
        return *end;
    *overrun = *end;
    for (*end = NULL; slab_is_intact(*opposite);
         opposite = last ? &(*end)->next : &(*end)->previous)
        *end = *opposite;
    *opposite = NULL;
    if (state != SLAB_PARTIAL)
        shard_lose(shard, stock_of(state), size_class, 0, *end);
    return *end;
}

void report_overrun(struct slab *slab)
{
    if (UNLIKELY(slab))
        misuse_report_damage(FIT_MISUSE_DAMAGED_TAG,
                             (char *)slab - class_size(entry_class(entry_at(slab))));
}

/* ---- Taking ---- */

void central_take_objects(struct shard *shard, unsigned size_class, struct list *list,
                          size_t wanted, struct slab *fresh)
{
    ASSERT(list_length(list) + wanted <= list_capacity(list));
    struct slab *overrun = NULL;
    slot *top = load_relaxed(&list->top), *end = top + wanted;
    shard_enter(shard);
    if (fresh) /* none is wanted only if a misuse handler has filled the list meanwhile */
        slabs_add(shard, fresh, wanted != 0 ? SLAB_PARTIAL : SLAB_EMPTY);
    /* Half is enough: a further slab that is left whole need not be shared between threads. */
    for (enum slab_state state = 0; state < SLAB_FULL && 2 * (size_t)(end - top) > wanted;) {
        struct slab *slab = slabs_peek(shard, size_class, state, false, &overrun);
        if (!slab) {
            state++;
            continue;
        }
        size_t free_count = tally_free_count(tally_of(slab));
        size_t count = min_size((size_t)(end - top), free_count);
        slab_take(slab, top, count);
        top += count;
        counter_sub(&shard->unused[size_class], count);
        if (count == free_count || state != SLAB_PARTIAL)
            slabs_move(shard, slab, count == free_count ? SLAB_FULL : SLAB_PARTIAL, true);
    }
    store_release(&list->top, top);
    shard_leave(shard);
    report_overrun(overrun);
}

struct block *central_take_empty_slab(struct shard *shard, bool oldest)
{
    if (shard_holds(shard, STOCK_EMPTY_SLABS) == 0)
        return NULL;
    struct slab *overrun = NULL;
    shard_enter(shard);
    unsigned size_class = shard_next_victim(shard, STOCK_EMPTY_SLABS);
    struct slab *slab = slabs_peek(shard, size_class, SLAB_EMPTY, oldest, &overrun);
    struct block *block = slab ? slab_block(slab) : NULL;
    tag head = slab ? heap_verify_state(&main_heap, block, BLOCK_SLAB) : 0;
    if (slab)
        slabs_remove(shard, slab);
    if (head)
        store_relaxed(block_head(block), tag_restate(head, BLOCK_SLAB, BLOCK_CACHED));
    shard_leave(shard);
    report_overrun(overrun);
    if (UNLIKELY(slab && !head))
        misuse_report_damage(FIT_MISUSE_DAMAGED_TAG, block);
    return head ? block : NULL;
}

/* ---- Putting back ---- */

/* Misuse that is met under a lock, to be reported later. */
struct findings {
    void *freed_twice;
    struct slab *overrun;
};

static NOINLINE void review(struct shard *shard, struct slab *slab, struct findings *findings)
{
    enum slab_state state = slab_state_by_tally(slab);
    if (UNLIKELY(!slab_is_intact(slab)))
        findings->overrun = slab;
    else if (state != slab->state)
        slabs_move(shard, slab, state, state != SLAB_PARTIAL);
}

/* Puts back the objects whose entries are like `sample`, and moves the others to the front of the
 * slots. Returns how many those are. Only under its shard's lock does a slab's entry stay as it is.
 */
static size_t put_in_shard(map_entry sample, slot *slots, size_t count, struct findings *findings)
{
    struct shard *shard = shard_at(entry_shard(sample));
    unsigned size_class = entry_class(sample);
    struct place_test test = place_tests[size_class];
    slot *others = slots, *end = slots + count;
    shard_enter(shard);
    for (slot *at = slots; at < end;) {
        void *object = load_relaxed(at++);
        map_entry entry = entry_through_window(object);
        if (UNLIKELY(!entries_are_alike(entry, sample))) {
            store_relaxed(others++, object);
            continue;
        }
        struct slab *slab = slab_at(entry, object);
        struct slab_tally *tally = tally_of(slab);
        ptrdiff_t number = object_number(test, entry_place(entry, object));
        /* A slab that is cut puts its new headers only on objects that are free. */
        if (UNLIKELY(!place_is_object(test, entry_place(entry, object)) ||
                     tally_is_free(tally, number))) {
            findings->freed_twice = object;
            count--;
            continue;
        }
        *tally_word(tally, number) |= (uint64_t)1 << (number & 63);
        tally->used--;
        bool has_run =
            at + 1 < end && (uintptr_t)slab - (uintptr_t)load_relaxed(at + 1) < SLAB_SIZE;
        if (has_run)
            at = slab_put(slab, tally, size_class, at, end);
        /* The last object may have overrun the header. */
        if (UNLIKELY(tally->used <= tally->next_move || number == -1 || has_run))
            review(shard, slab, findings);
    }
    counter_add(&shard->unused[size_class], count - (size_t)(others - slots));
    shard_leave(shard);
    return (size_t)(others - slots);
}

/* A chain of objects whose slabs were dissolved while they were in a list. */
static COLD void free_strays(void **stray)
{
    for (void **next; stray; stray = next) {
        next = *stray;
        tag head = heap_verify(&main_heap, stray);
        if (head)
            heap_release(&main_heap, (struct block *)stray, head);
        else
            heap_report_pointer(&main_heap, stray, CALL_FREE);
    }
    must_settle = true;
}

void central_put_objects(unsigned size_class, slot *slots, size_t count)
{
    ASSERT(count <= MAX_OBJECT_BATCH);
    struct findings findings = {0};
    void **strays = NULL;
    while (count > 0) {
        void **object = load_relaxed(&slots[count - 1]);
        map_entry entry = entry_at(object);
        if (LIKELY(entry_class(entry) == size_class)) {
            count = put_in_shard(entry, slots, count, &findings);
        } else {
            *object = strays;
            strays = object;
            count--;
        }
    }
    /* Only now, as a misuse handler may use the slots. */
    if (UNLIKELY(strays))
        free_strays(strays);
    report_overrun(findings.overrun);
    if (UNLIKELY(findings.freed_twice))
        misuse_report(FIT_MISUSE_FREED_BLOCK, CALL_FREE, findings.freed_twice);
}

bool central_holds_object(void *object)
{
    for (map_entry entry; entry_is_slab(entry = entry_at(object));) {
        struct shard *shard = shard_at(entry_shard(entry));
        shard_enter(shard);
        bool is_unchanged = entry_at(object) == entry;
        bool is_free = is_unchanged && tally_is_free(tally_of(slab_at(entry, object)),
                                                     object_number(place_tests[entry_class(entry)],
                                                                   entry_place(entry, object)));
        shard_leave(shard);
        if (is_unchanged)
            return is_free;
    }
    return !heap_verify(&main_heap, object);
}
