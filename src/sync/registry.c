#include "sync/registry.h"

#include "os/system.h"
#include "sync/rcu.h"

/* Waiting for a grace period is slow, and also waits for any readers of the program's own. It is
 * needed only when readers overlap for so long that this many descriptors pile up. */
#define RETIRED_PER_GRACE_PERIOD 32

static struct lock lock;
static struct entry *retired; /* guarded by lock; they await a grace period */
static counter retired_count; /* guarded by lock */

/* No readers is itself a grace period, so descriptors stay bounded if none ever comes. */
static _Atomic size_t readers;
static _Atomic size_t counted_readers; /* those of them that liburcu does not know of */

void registry_lock(void)
{
    lock_acquire(&lock, RANK_REGISTRY);
}

void registry_unlock(void)
{
    lock_release(&lock);
}

static struct entry *entry_of(const struct registry *registry, void *descriptor)
{
    return (struct entry *)((char *)descriptor + registry->entry_offset);
}

static void *descriptor_of(const struct registry *registry, struct entry *entry)
{
    return entry ? (char *)entry - registry->entry_offset : NULL;
}

static size_t mapping_size(const struct registry *registry)
{
    return round_up(registry->descriptor_size, os_page_size());
}

static void *take_spare(struct registry *registry)
{
    registry_lock();
    struct entry *spare = registry->spares;
    if (spare) {
        registry->spares = spare->next_unused;
        registry->spare_count--;
    }
    registry_unlock();
    return descriptor_of(registry, spare);
}

void *registry_obtain(struct registry *registry)
{
    void *spare = take_spare(registry);
    if (spare)
        return spare;
    /* Little of a descriptor is touched, and neighbours could otherwise share a huge page. */
    char *fresh = os_map(NULL, mapping_size(registry));
    if (fresh)
        os_advise_huge_pages((struct span){fresh, fresh + mapping_size(registry)}, false);
    return fresh;
}

void registry_drop_spares(struct registry *registry)
{
    for (void *spare; (spare = take_spare(registry));)
        os_unmap(spare, mapping_size(registry));
}

/* Needs the lock, and a grace period since the entries were retired. */
static void recycle(struct entry *entries)
{
    while (entries) {
        struct entry *entry = entries;
        struct registry *registry = entry->registry;
        entries = entry->next_unused;
        if (registry->spare_count < registry->max_spares) {
            entry->next_unused = registry->spares;
            registry->spares = entry;
            registry->spare_count++;
        } else {
            os_unmap(descriptor_of(registry, entry), mapping_size(registry));
        }
    }
}

static void add_retired(struct entry *entries)
{
    while (entries) {
        struct entry *entry = entries;
        entries = entry->next_unused;
        entry->next_unused = retired;
        retired = entry;
        counter_add(&retired_count, 1);
    }
}

static struct entry *take_retired(void)
{
    struct entry *batch = retired;
    retired = NULL;
    store_relaxed(&retired_count, 0);
    return batch;
}

static void recycle_if_unread(void)
{
    if (atomic_load(&readers) == 0)
        recycle(take_retired());
}

void registry_publish(struct registry *registry, void *descriptor)
{
    struct entry *entry = entry_of(registry, descriptor);
    struct entry *next = load_relaxed(&registry->first);
    entry->registry = registry;
    entry->previous = NULL;
    store_relaxed(&entry->next, next);
    if (next)
        next->previous = entry;
    atomic_store(&registry->first, entry);
    counter_add(&registry->count, 1);
}

void registry_retire(struct registry *registry, void *descriptor)
{
    struct entry *entry = entry_of(registry, descriptor);
    struct entry *next = load_relaxed(&entry->next);
    if (next)
        next->previous = entry->previous;
    /* Sequentially consistent, as is a reader's arrival: it misses the entry, or we see it. */
    atomic_store(entry->previous ? &entry->previous->next : &registry->first, next);
    counter_sub(&registry->count, 1);

    entry->next_unused = NULL;
    add_retired(entry);
    recycle_if_unread();
}

enum reader registry_read_begin(enum reader wanted)
{
    enum reader reader = wanted == READER_RCU && rcu_try_enter() ? READER_RCU : READER_COUNTED;
    if (reader == READER_COUNTED)
        atomic_fetch_add(&counted_readers, 1);
    atomic_fetch_add(&readers, 1);
    return reader;
}

/* Readers clear up what was retired while they read, so that no one else waits for them. */
void registry_read_end(enum reader reader)
{
    atomic_fetch_sub(&readers, 1);
    if (reader == READER_RCU)
        rcu_leave();
    else
        atomic_fetch_sub(&counted_readers, 1);
    if (atomic_load(&retired_count) == 0)
        return;

    registry_lock();
    recycle_if_unread();
    bool must_wait = reader == READER_RCU && atomic_load(&counted_readers) == 0 &&
                     load_relaxed(&retired_count) >= RETIRED_PER_GRACE_PERIOD;
    struct entry *batch = must_wait ? take_retired() : NULL;
    registry_unlock();
    if (!batch)
        return;

    bool has_waited = rcu_try_synchronize();
    registry_lock();
    if (has_waited)
        recycle(batch);
    else
        add_retired(batch);
    registry_unlock();
}

void *registry_first(struct registry *registry)
{
    return descriptor_of(registry, atomic_load(&registry->first));
}

void *registry_next(struct registry *registry, void *descriptor)
{
    protocol_step();
    return descriptor_of(registry, atomic_load(&entry_of(registry, descriptor)->next));
}

void registry_after_fork_in_child(void)
{
    lock_reset(&lock);
    store_relaxed(&readers, 0);
    store_relaxed(&counted_readers, 0);
}
