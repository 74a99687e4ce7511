#include "cache/store.h"

#include "block/misuse.h"
#include "os/gate.h"

/* Room for a few batches in passing from one thread to another. Each can pin a slab. */
#define MOST_READY 1024
#define MOST_READY_BYTES (64 * KIB)

struct store {
    _Alignas(CACHE_LINE) struct lock lock;
    /* Guarded by lock. */
    counter ready_count;
    counter free_in_slabs, overhead_bytes;
    struct slab *first, *last; /* those with free objects, in the order in which they got one */
};

/* What must wait until the lock is released. */
struct aftermath {
    struct slab *empty; /* a list */
    void *freed_twice;
    char *overrun;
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

static size_t slab_overhead(struct slab *slab, unsigned object_class)
{
    return block_size((struct block *)slab_start(slab, object_class)) -
           slab_objects_size(object_class);
}

static void append_slab(struct store *store, struct slab *slab)
{
    slab->next = NULL;
    slab->previous = store->last;
    *(store->last ? &store->last->next : &store->first) = slab;
    store->last = slab;
}

static void prepend_slab(struct store *store, struct slab *slab)
{
    slab->previous = NULL;
    slab->next = store->first;
    *(store->first ? &store->first->previous : &store->last) = slab;
    store->first = slab;
}

static void unlink_slab(struct store *store, struct slab *slab)
{
    *(slab->previous ? &slab->previous->next : &store->first) = slab->next;
    *(slab->next ? &slab->next->previous : &store->last) = slab->previous;
}

/* An overrun slab's header cannot be trusted, so the slab is never used again. If it heads the
 * list, the way to the others is found from the tail. */
static COLD void drop_first_slab(struct store *store, unsigned object_class,
                                 struct aftermath *after)
{
    after->overrun = (char *)store->first - object_size(object_class);
    struct slab *survivor = NULL;
    for (struct slab *slab = store->last; slab && slab_is_intact(slab); slab = slab->previous)
        survivor = slab;
    store->first = survivor;
    *(survivor ? &survivor->previous : &store->last) = NULL;
}

static void finish(unsigned object_class, struct aftermath after)
{
    while (after.empty) {
        struct slab *slab = after.empty;
        after.empty = slab->next;
        slab_release(slab, object_class);
    }
    if (UNLIKELY(after.overrun))
        misuse_report_damage(FIT_MISUSE_DAMAGED_TAG, after.overrun);
    if (UNLIKELY(after.freed_twice))
        misuse_report(FIT_MISUSE_FREED_BLOCK, CALL_FREE, after.freed_twice);
}

/* Fills `count` slots downwards from `top`, so that objects are handed out in address order. */
static void take_from_slab(struct slab *slab, unsigned object_class, slot *top, size_t count)
{
    size_t size = object_size(object_class);
    char *start = slab_start(slab, object_class);
    slab->free_count -= (uint32_t)count;
    slot *bottom = top - count;
    for (uint64_t *word = slab->free_bits; top > bottom; word++, start += 64 * size) {
        uint64_t bits = *word;
        for (; bits != 0 && top > bottom; bits &= bits - 1)
            store_relaxed(--top, start + lowest_bit(bits) * size);
        *word = bits;
    }
}

static size_t take_from_slabs(unsigned object_class, slot *base, size_t wanted,
                              struct aftermath *after)
{
    struct store *store = &stores[object_class];
    wanted = min_size(wanted, load_relaxed(&store->free_in_slabs));
    size_t missing = wanted;
    while (missing > 0 && store->first) {
        struct slab *slab = store->first;
        if (UNLIKELY(!slab_is_intact(slab))) {
            drop_first_slab(store, object_class, after);
            continue;
        }
        size_t count = min_size(missing, slab->free_count);
        take_from_slab(slab, object_class, base + missing, count);
        missing -= count;
        if (slab->free_count == 0)
            unlink_slab(store, slab);
    }
    counter_sub(&store->free_in_slabs, wanted - missing);
    if (UNLIKELY(missing > 0)) { /* they were in a dropped slab */
        store_relaxed(&store->free_in_slabs, 0);
        for (size_t i = missing; i < wanted; i++)
            store_relaxed(&base[i - missing], load_relaxed(&base[i]));
    }
    return wanted - missing;
}

void store_refill(unsigned object_class, struct object_list *list, size_t wanted,
                  struct slab *fresh)
{
    struct store *store = &stores[object_class];
    struct aftermath after = {NULL, NULL, NULL};
    slot *base = load_relaxed(&list->top);
    store_enter(object_class);
    if (fresh) {
        prepend_slab(store, fresh);
        counter_add(&store->free_in_slabs, fresh->free_count);
        counter_add(&store->overhead_bytes, slab_overhead(fresh, object_class));
    }
    /* A fresh slab gives up objects at once: an untouched one would never be released. */
    size_t count = fresh ? 0 : min_size(wanted, load_relaxed(&store->ready_count));
    if (count > 0) {
        void **batch = &ready[object_class][counter_sub(&store->ready_count, count)];
        for (size_t i = 0; i < count; i++)
            store_relaxed(&base[i], batch[i]);
    } else {
        count = take_from_slabs(object_class, base, wanted, &after);
    }
    store_release(&list->top, base + count);
    store_leave(object_class);
    finish(object_class, after);
}

static NOINLINE void retire_slab(unsigned object_class, struct slab *slab, struct aftermath *after)
{
    struct store *store = &stores[object_class];
    unlink_slab(store, slab);
    counter_sub(&store->free_in_slabs, slab->free_count);
    counter_sub(&store->overhead_bytes, slab_overhead(slab, object_class));
    slab->next = after->empty;
    after->empty = slab;
}

/* The caller adds the objects to free_in_slabs first. */
ALWAYS_INLINE void put_in_slab(unsigned object_class, void *object, struct aftermath *after)
{
    struct store *store = &stores[object_class];
    struct slab_bit bit = slab_bit_of(object, object_class);
    if (UNLIKELY(!slab_is_intact(bit.slab) || (*bit.word & bit.mask))) {
        if (slab_is_intact(bit.slab))
            after->freed_twice = object;
        else
            after->overrun = (char *)bit.slab - object_size(object_class);
        counter_sub(&store->free_in_slabs, 1);
        return;
    }
    *bit.word |= bit.mask;
    uint32_t free_count = ++bit.slab->free_count;
    if (free_count == 1)
        append_slab(store, bit.slab);
    else if (free_count == object_shapes[object_class].count)
        retire_slab(object_class, bit.slab, after);
}

void store_flush(unsigned object_class, struct object_list *list, size_t count)
{
    struct store *store = &stores[object_class];
    struct aftermath after = {NULL, NULL, NULL};
    slot *base = load_relaxed(&list->base);
    size_t kept = list_length(list) - count;
    store_enter(object_class);
    size_t held = load_relaxed(&store->ready_count);
    if (held + count <= MOST_READY &&
        (held + count) * object_size(object_class) <= MOST_READY_BYTES) {
        for (size_t i = 0; i < count; i++)
            ready[object_class][held + i] = load_relaxed(&base[i]);
        store_relaxed(&store->ready_count, held + count);
    } else {
        counter_add(&store->free_in_slabs, count);
        for (size_t i = 0; i < count; i++)
            put_in_slab(object_class, load_relaxed(&base[i]), &after);
    }
    for (size_t i = 0; i < kept; i++)
        store_relaxed(&base[i], load_relaxed(&base[count + i]));
    store_release(&list->top, base + kept);
    store_leave(object_class);
    finish(object_class, after);
}

void stores_drain(void)
{
    for (unsigned object_class = 1; object_class < OBJECT_CLASS_LIMIT; object_class++) {
        struct store *store = &stores[object_class];
        if (load_relaxed(&store->ready_count) == 0)
            continue;
        struct aftermath after = {NULL, NULL, NULL};
        store_enter(object_class);
        size_t count = load_relaxed(&store->ready_count);
        store_relaxed(&store->ready_count, 0);
        counter_add(&store->free_in_slabs, count);
        for (size_t i = 0; i < count; i++)
            put_in_slab(object_class, ready[object_class][i], &after);
        store_leave(object_class);
        finish(object_class, after);
    }
}

bool store_holds(unsigned object_class, void *object)
{
    for (size_t i = load_relaxed(&stores[object_class].ready_count); i-- > 0;) {
        if (ready[object_class][i] == object)
            return true;
    }
    /* If the slab has been released meanwhile, the object was free. */
    if (owner_object_class(owner_at(object)) != object_class)
        return true;
    struct slab_bit bit = slab_bit_of(object, object_class);
    return (*bit.word & bit.mask) != 0;
}

struct store_stats store_stats(unsigned object_class)
{
    struct store *store = &stores[object_class];
    size_t objects = load_relaxed(&store->ready_count) + load_relaxed(&store->free_in_slabs);
    return (struct store_stats){objects * object_size(object_class),
                                load_relaxed(&store->overhead_bytes), &store->lock};
}
