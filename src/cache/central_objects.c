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
    tally->next_move = state == SLAB_FULL      ? 1
                       : state == SLAB_PARTIAL ? slab->sparse_count
                                               : tally->count;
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
    counter_add(&shard->unused[slab->size_class], sign * tally->free_count);
    counter_add(&shard->slab_overhead_bytes,
                sign * (slab->size - tally->count * class_size(slab->size_class)));
}

void slabs_add(struct shard *shard, struct slab *slab)
{
    block_set_state(main_heap.bins.key, slab_block(slab), slab->size, BLOCK_SLAB);
    count_slab(shard, slab, 1);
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
    if (fresh) { /* none is wanted only if a misuse handler has filled the list meanwhile */
        slabs_add(shard, fresh);
        slabs_move(shard, fresh, wanted != 0 ? SLAB_PARTIAL : SLAB_EMPTY, true);
    }
    /* Half is enough: a further slab that is left whole need not be shared between threads. */
    for (enum slab_state state = 0; state < SLAB_FULL && 2 * (size_t)(end - top) > wanted;) {
        struct slab *slab = slabs_peek(shard, size_class, state, false, &overrun);
        if (!slab) {
            state++;
            continue;
        }
        size_t free_count = tally_of(slab)->free_count;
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

/* What is found under the lock, and must be dealt with outside it. */
struct findings {
    void *freed_twice;
    struct slab *overrun;
    void **strays; /* a chain of those whose slabs were dissolved while they were in a list */
};

/* The first object from `at` on that is free in its slab already, or in an earlier slot. */
static COLD void *find_repeat(const struct slab *slab, unsigned size_class, slot *at)
{
    for (uint64_t seen = 0;; at++) {
        char *object = load_relaxed(at);
        ptrdiff_t number = object_number(size_class, object - (char *)slab);
        if ((seen | *tally_word(tally_of(slab), number)) >> (number & 63) & 1)
            return object;
        seen |= (uint64_t)1 << (number & 63);
    }
}

/* Sets the bits of the objects in the slots from `at` on, for as long as they are the slab's, and
 * returns the next slot. Objects that were freed in a row mostly share a word, so each turn of the
 * outer loop gathers one word's bits and writes them once. */
static NOINLINE slot *put_run(const struct slab *slab, unsigned size_class, slot *at, slot *end,
                              struct findings *findings)
{
    struct slab_tally *tally = tally_of(slab);
    size_t size = class_size(size_class), reach = tally->count * size;
    size_t reciprocal = reciprocal_of(size_class);
    uintptr_t last_byte = (uintptr_t)slab - 1;
    do {
        slot *first = at;
        size_t words_back = ((last_byte - (uintptr_t)load_relaxed(at)) * reciprocal >> 32) / 64;
        size_t skipped = words_back * 64 * size, span = min_size(64 * size, reach - skipped);
        uintptr_t top = last_byte - skipped; /* the last byte of this word's objects */
        uint64_t bits = 0, *word = (uint64_t *)tally - 1 - words_back;
        for (size_t back; at < end && (back = top - (uintptr_t)load_relaxed(at)) < span; at++)
            bits |= (uint64_t)1 << 63 >> (back * reciprocal >> 32) % 64;
        unsigned added = count_bits(bits & ~*word);
        if (UNLIKELY(added != at - first))
            findings->freed_twice = find_repeat(slab, size_class, first);
        tally->free_count += (uint16_t)added;
        *word |= bits;
    } while (at < end && last_byte - (uintptr_t)load_relaxed(at) < reach);
    return at;
}

static NOINLINE void check_and_move(struct shard *shard, struct slab *slab,
                                    struct findings *findings)
{
    if (UNLIKELY(!slab_is_intact(slab))) {
        findings->overrun = slab;
        return;
    }
    enum slab_state state = slab_state_by_tally(slab);
    if (state != slab->state)
        slabs_move(shard, slab, state, state != SLAB_PARTIAL);
}

/* Takes back the object in the first slot, and any that follow in the same slab. Returns the next
 * slot. The slab itself is seldom touched. */
ALWAYS_INLINE slot *put(struct shard *shard, map_entry entry, slot *at, slot *end,
                        struct findings *findings)
{
    char *object = load_relaxed(at);
    unsigned size_class = entry_class(entry);
    struct slab *slab = slab_at(entry, object);
    struct slab_tally *tally = tally_of(slab);
    ptrdiff_t number = object_number(size_class, entry_place(entry, object));
    size_t before = tally->free_count;
    bool must_check = number == -1; /* an overrun of the last object meets the header */
    if (UNLIKELY(tally_is_free(tally, number)) ||
        (at + 1 < end && (uintptr_t)slab - (uintptr_t)load_relaxed(at + 1) < SLAB_SIZE)) {
        at = put_run(slab, size_class, at, end, findings);
        counter_add(&shard->unused[size_class], tally->free_count - before);
        must_check = true;
    } else {
        *tally_word(tally, number) |= (uint64_t)1 << (number & 63);
        tally->free_count = (uint16_t)(before + 1);
        counter_add(&shard->unused[size_class], 1);
        at++;
    }
    if (UNLIKELY(must_check || before + 1 >= tally->next_move))
        check_and_move(shard, slab, findings);
    return at;
}

/* Puts back the objects of one shard, and moves the others to the front. Returns how many those
 * are. Only under its shard's lock does a slab's entry stay as it is. */
static size_t put_in_shard(unsigned index, slot *slots, size_t count, struct findings *findings)
{
    struct shard *shard = shard_at(index);
    struct window window = window_now();
    slot *others = slots;
    shard_enter(shard);
    for (slot *at = slots, *end = slots + count; at < end;) {
        void **object = load_relaxed(at);
        map_entry entry = entry_through(window, object);
        if (UNLIKELY(!entry_is_slab(entry))) {
            *object = findings->strays;
            findings->strays = load_relaxed(at++);
        } else if (entry_shard(entry) != index) {
            store_relaxed(others++, load_relaxed(at++));
        } else {
            at = put(shard, entry, at, end, findings);
        }
    }
    shard_leave(shard);
    return (size_t)(others - slots);
}

void central_put_objects(slot *slots, size_t count)
{
    struct findings findings = {0};
    while (count > 0) {
        map_entry entry = entry_at(load_relaxed(slots));
        count =
            put_in_shard(entry_is_slab(entry) ? entry_shard(entry) : 0, slots, count, &findings);
    }
    /* Only now, as a misuse handler may use the slots. */
    for (void **stray; UNLIKELY(stray = findings.strays); must_settle = true) {
        findings.strays = *stray;
        tag head = heap_verify(&main_heap, stray);
        if (head)
            heap_release(&main_heap, (struct block *)stray, head);
        else
            heap_report_pointer(&main_heap, stray, CALL_FREE);
    }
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
        bool is_free = is_unchanged &&
                       tally_is_free(tally_of(slab_at(entry, object)),
                                     object_number(entry_class(entry), entry_place(entry, object)));
        shard_leave(shard);
        if (is_unchanged)
            return is_free;
    }
    return !heap_verify(&main_heap, object);
}
