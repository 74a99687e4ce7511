#include "cache/store.h"

#include "heap/damage.h"
#include "heap/free.h"
#include "heap/verify.h"
#include "os/settings.h"

/* Room for a few batches in passing from one thread to another. Each object can pin a slab. */
#define MOST_READY 512
#define MOST_READY_BYTES (32 * KIB)

/* Empty slabs wait to be used again until the heap needs the room, or for a second. Releasing this
 * much of them takes about a millisecond. */
#define MOST_EMPTY_BYTES (32 * MIB)

#define RUNS_PER_HOLD 64 /* bounds both the time that the lock is held, and the stack */
#define RELEASES_PER_HOLD 16

struct store {
    _Alignas(CACHE_LINE) struct lock lock;
    /* Guarded by lock. */
    counter ready_count;
    struct shelf shelf;
};

static struct store stores[OBJECT_CLASS_LIMIT];
static void *ready[OBJECT_CLASS_LIMIT][MOST_READY]; /* each row guarded by its store's lock */

void store_enter(unsigned object_class)
{
    gate_enter(&stores[object_class].lock, RANK_STORE, stores);
}

void store_leave(unsigned object_class)
{
    lock_release(&stores[object_class].lock);
}

static void report(unsigned object_class, struct findings findings)
{
    if (UNLIKELY(findings.overrun))
        misuse_report_damage(FIT_MISUSE_DAMAGED_TAG,
                             (char *)findings.overrun - object_size(object_class));
    if (UNLIKELY(findings.freed_twice))
        misuse_report(FIT_MISUSE_FREED_BLOCK, CALL_FREE, findings.freed_twice);
}

/* Fills the slots downwards, so that the objects are handed out in address order. */
static slot *spread_runs(unsigned object_class, const struct run *runs, size_t count, slot *bottom)
{
    size_t size = object_size(object_class);
    slot *top = bottom;
    for (size_t i = 0; i < count; i++)
        top += runs[i].count;
    slot *at = top;
    for (const struct run *run = runs; run < runs + count; run++) {
        char *base = run->base;
        for (uint64_t bits = run->bits; bits != 0; bits &= bits - 1)
            store_relaxed(--at, base + lowest_bit(bits) * size);
    }
    return top;
}

void store_refill(unsigned object_class, struct object_list *list, size_t wanted,
                  struct slab *fresh)
{
    struct store *store = &stores[object_class];
    struct findings findings = {NULL, NULL};
    struct run runs[RUNS_PER_HOLD];
    size_t run_count = 0;
    slot *top = load_relaxed(&list->top);

    store_enter(object_class);
    if (fresh)
        shelf_add(&store->shelf, object_class, fresh);
    size_t count = min_size(wanted, load_relaxed(&store->ready_count));
    void **batch = &ready[object_class][counter_sub(&store->ready_count, count)];
    for (size_t i = 0; i < count; i++)
        store_relaxed(top++, batch[i]);
    store_release(&list->top, top);
    if (count == 0)
        run_count = shelf_take(&store->shelf, object_class, wanted, runs, RUNS_PER_HOLD, &findings);
    store_leave(object_class);

    store_release(&list->top, spread_runs(object_class, runs, run_count, top));
    report(object_class, findings);
}

/* Makes runs of the objects below `*top`, and lowers it. Returns the number of runs. */
static size_t gather_runs(unsigned object_class, slot *bottom, slot **top, struct run *runs)
{
    size_t word_span = 64 * object_size(object_class);
    size_t multiplier = object_shapes[object_class].test.multiplier;
    struct run *next = runs;
    slot *at = *top;
    while (at > bottom && next < runs + RUNS_PER_HOLD) {
        char *first = load_relaxed(--at);
        struct run run = run_of(first, object_class);
        __builtin_prefetch(run.slab, 1);
        size_t end = min_size(word_span, sub_or_zero((uintptr_t)run.slab, (uintptr_t)run.base));
        if (at > bottom && (size_t)((char *)load_relaxed(at - 1) - run.base) < end) {
            /* The front of a short slab's word may lie in other memory. */
            char *floor =
                owner_at(run.base) == owner_at(first) ? run.base : align_down(first, GRANULE);
            size_t span = (size_t)(run.base + end - floor);
            size_t bias = (size_t)(floor - run.base) * multiplier;
            for (size_t offset;
                 at > bottom && (offset = (size_t)((char *)load_relaxed(at - 1) - floor)) < span;
                 at--)
                run.bits |= (uint64_t)1 << ((offset * multiplier + bias) >> 32) % 64;
            run.count = count_bits(run.bits);
        }
        *next++ = run;
    }
    *top = at;
    return (size_t)(next - runs);
}

static void release_empty_slabs(unsigned object_class, size_t kept)
{
    struct shelf *shelf = &stores[object_class].shelf;
    while (load_relaxed(&shelf->empty_count) > kept) {
        struct findings findings = {NULL, NULL};
        struct slab *slabs[RELEASES_PER_HOLD];
        size_t count = 0;
        store_enter(object_class);
        while (count < RELEASES_PER_HOLD &&
               (slabs[count] = shelf_remove_empty(shelf, object_class, &findings)))
            count++;
        store_leave(object_class);
        for (size_t i = 0; i < count; i++)
            slab_release(slabs[i], object_class);
        report(object_class, findings);
    }
}

/* Objects whose slab was dissolved while they were in a list are tagged blocks now. */
static COLD void free_strays(struct run run, unsigned object_class)
{
    for (uint64_t bits = run.bits; bits != 0; bits &= bits - 1) {
        struct block *block = (struct block *)run_object(run, object_class, bits);
        tag head = heap_verify(&main_heap, block);
        if (head)
            heap_free(&main_heap, block, head);
        else
            heap_report_pointer(&main_heap, block, CALL_FREE);
    }
}

static void put_on_shelf(unsigned object_class, struct object_list *list, size_t count)
{
    struct findings findings = {NULL, NULL};
    slot *top = load_relaxed(&list->top);
    for (slot *bottom = top - count; top > bottom;) {
        struct run runs[RUNS_PER_HOLD];
        size_t run_count = gather_runs(object_class, bottom, &top, runs);
        store_enter(object_class);
        store_release(&list->top, top);
        size_t strays =
            shelf_put(&stores[object_class].shelf, object_class, runs, run_count, &findings);
        store_leave(object_class);
        for (size_t i = 0; i < strays; i++)
            free_strays(runs[i], object_class);
    }
    report(object_class, findings);
}

static bool has_room_for(unsigned object_class, size_t count)
{
    count += load_relaxed(&stores[object_class].ready_count);
    return count <= MOST_READY && count * object_size(object_class) <= MOST_READY_BYTES;
}

static bool keep_ready(unsigned object_class, struct object_list *list, size_t count)
{
    store_enter(object_class);
    bool has_room = has_room_for(object_class, count);
    if (has_room) {
        slot *batch = load_relaxed(&list->top) - count;
        void **place =
            &ready[object_class][counter_add(&stores[object_class].ready_count, count) - count];
        for (size_t i = 0; i < count; i++)
            place[i] = load_relaxed(&batch[i]);
        store_release(&list->top, batch);
    }
    store_leave(object_class);
    return has_room;
}

void store_flush(unsigned object_class, struct object_list *list, size_t count)
{
    if (has_room_for(object_class, count) && keep_ready(object_class, list, count))
        return;
    put_on_shelf(object_class, list, count);
    size_t most_empty = min_size(MOST_EMPTY_BYTES, load_relaxed(&settings.cache_budget));
    release_empty_slabs(object_class, most_empty / object_shapes[object_class].slab_size);
}

void stores_release_empty_slabs(void)
{
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++)
        release_empty_slabs(i, 0);
}

void stores_drain(void)
{
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++) {
        slot batch[RUNS_PER_HOLD];
        for (size_t left = load_relaxed(&stores[i].ready_count); left > 0;) {
            struct object_list list = {.top = batch, .base = batch};
            size_t wanted = min_size(left, RUNS_PER_HOLD);
            store_refill(i, &list, wanted, NULL);
            put_on_shelf(i, &list, list_length(&list));
            left -= wanted;
        }
    }
    stores_release_empty_slabs();
}

bool store_holds(unsigned object_class, void *object)
{
    for (size_t i = load_relaxed(&stores[object_class].ready_count); i-- > 0;) {
        if (ready[object_class][i] == object)
            return true;
    }
    struct run run = run_of(object, object_class);
    if (!run.slab) /* it was either released, or dissolved into tagged blocks */
        return !heap_verify(&main_heap, object);
    return (run.slab->free_bits[run.word] & run.bits) != 0;
}

struct lock *store_lock(unsigned object_class)
{
    return &stores[object_class].lock;
}

struct shelf *store_shelf(unsigned object_class)
{
    return &stores[object_class].shelf;
}

size_t store_free_bytes(unsigned object_class)
{
    struct store *store = &stores[object_class];
    size_t objects = load_relaxed(&store->ready_count) + load_relaxed(&store->shelf.free_objects);
    return objects * object_size(object_class);
}
