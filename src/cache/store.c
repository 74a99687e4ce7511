#include "cache/store.h"

#include "base/settings.h"
#include "heap/damage.h"
#include "heap/free.h"
#include "heap/verify.h"

/* A store's empty slabs wait to be used again until the heap needs the room, or for a second.
 * Releasing this much of them takes under a millisecond. */
#define MAX_EMPTY_BYTES (32 * MIB)
#define RELEASES_PER_HOLD 16

struct store stores[MAX_SHARDS * OBJECT_CLASS_LIMIT];
_Atomic size_t shards_in_use;

static struct store *store_at(size_t shard, unsigned object_class)
{
    return &stores[shard * OBJECT_CLASS_LIMIT + object_class];
}

static void enter(struct store *store)
{
    gate_enter(&store->lock, RANK_STORE, stores);
}

static void leave(struct store *store)
{
    lock_release(&store->lock);
}

static void report(unsigned object_class, struct findings findings)
{
    if (UNLIKELY(findings.overrun))
        misuse_report_damage(FIT_MISUSE_DAMAGED_TAG,
                             (char *)findings.overrun - object_size(object_class));
    if (UNLIKELY(findings.freed_twice))
        misuse_report(FIT_MISUSE_FREED_BLOCK, CALL_FREE, findings.freed_twice);
}

struct store *store_nearby(unsigned object_class)
{
    size_t shard = is_single_threaded() ? 0 : os_current_cpu() % MAX_SHARDS;
    if (UNLIKELY(shard >= load_relaxed(&shards_in_use))) {
        growth_lock(); /* so that no store comes into use behind the back of a fork */
        store_relaxed(&shards_in_use, max_size(shard + 1, load_relaxed(&shards_in_use)));
        growth_unlock();
    }
    return store_at(shard, object_class);
}

struct store *store_with_surplus(const struct store *nearby, size_t bytes)
{
    size_t shards = load_relaxed(&shards_in_use);
    for (size_t step = 1; step < shards; step++) {
        struct store *other = store_at((store_shard(nearby) + step) % shards, store_class(nearby));
        if (store_free_bytes(other) > bytes)
            return other;
    }
    return NULL;
}

void store_refill(struct store *store, struct object_list *list, size_t wanted, struct slab *fresh)
{
    if (!fresh && load_relaxed(&store->shelf.free_objects) == 0)
        return;
    unsigned object_class = store_class(store);
    struct findings findings = {NULL, NULL};
    struct run runs[RUNS_PER_HOLD];
    enter(store);
    if (fresh)
        shelf_add(&store->shelf, object_class, fresh);
    size_t count = shelf_take(&store->shelf, object_class, wanted, runs, RUNS_PER_HOLD, &findings);
    leave(store);
    store_release(&list->top, spread_runs(object_class, runs, count, load_relaxed(&list->top)));
    report(object_class, findings);
}

static void release_empty_slabs(struct store *store, size_t kept)
{
    unsigned object_class = store_class(store);
    while (load_relaxed(&store->shelf.empty_count) > kept) {
        struct findings findings = {NULL, NULL};
        struct slab *slabs[RELEASES_PER_HOLD];
        size_t count = 0;
        enter(store);
        while (count < RELEASES_PER_HOLD &&
               (slabs[count] = shelf_remove_empty(&store->shelf, object_class, &findings)))
            count++;
        leave(store);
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

/* Moves the runs of the first one's shard to the front, and returns their number. */
static size_t group_by_shard(struct run *runs, size_t count)
{
    size_t grouped = 1;
    while (grouped < count && runs[grouped].shard == runs[0].shard)
        grouped++;
    for (size_t i = grouped + 1; i < count; i++) {
        struct run run = runs[i];
        if (run.shard == runs[0].shard) {
            runs[i] = runs[grouped];
            runs[grouped++] = run;
        }
    }
    return grouped;
}

static void put_runs(unsigned object_class, struct run *runs, size_t count)
{
    struct store *store = store_at(runs[0].shard, object_class);
    struct findings findings = {NULL, NULL};
    enter(store);
    size_t strays = shelf_put(&store->shelf, object_class, runs, count, &findings);
    size_t empty_bytes =
        load_relaxed(&store->shelf.empty_count) * object_shapes[object_class].slab_size;
    leave(store);
    for (size_t i = 0; i < strays; i++)
        free_strays(runs[i], object_class);
    report(object_class, findings);
    size_t most_empty = min_size(MAX_EMPTY_BYTES, load_relaxed(&settings.cache_budget));
    if (empty_bytes > most_empty)
        release_empty_slabs(store, most_empty / object_shapes[object_class].slab_size);
}

void stores_take_back(unsigned object_class, struct object_list *list, size_t count)
{
    /* The list is read afresh each time: a misuse handler may have used it. */
    for (size_t kept = list_length(list) - count; list_length(list) > kept;) {
        struct run runs[RUNS_PER_HOLD];
        slot *top = load_relaxed(&list->top);
        size_t run_count = gather_runs(object_class, load_relaxed(&list->base) + kept, &top, runs);
        store_release(&list->top, top);
        for (size_t done = 0, group; done < run_count; done += group) {
            group = group_by_shard(runs + done, run_count - done);
            put_runs(object_class, runs + done, group);
        }
    }
}

void stores_drain(void)
{
    FOR_EACH_STORE (store) {
        if (load_relaxed(&store->shelf.empty_count) != 0)
            release_empty_slabs(store, 0);
    }
}

bool stores_hold(unsigned object_class, void *object)
{
    struct store *store = store_at(run_of(object, object_class).shard, object_class);
    enter(store);
    struct run run = run_of(object, object_class);
    /* With no slab, that was either released, or dissolved into tagged blocks. */
    bool is_held = run.slab ? (run.slab->free_bits[run.word] & run.bits) != 0
                            : !heap_verify(&main_heap, object);
    leave(store);
    return is_held;
}
