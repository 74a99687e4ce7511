#include "heap/registry.h"

#include "heap/design.h"
#include "heap/segment.h"
#include "heap/stats.h"
#include "sync/rcu.h"

/* Waiting for a grace period is slow, and also waits for any readers of the program's own. So one
 * wait serves this many descriptors, each of which is 68 KiB and mostly untouched. */
#define RETIRED_PER_GRACE_PERIOD 32

struct lock registry_lock;
struct registry registry;

/* Written under the registry lock. */
static struct descriptor *retired; /* they await a grace period */
static size_t retired_count;

static size_t descriptor_size(void)
{
    return round_up(sizeof(struct descriptor), os_page_size());
}

/* Numbers come round again in the end. Heaps that share one are still told apart by their keys. */
static map_entry next_entry(void)
{
    static _Atomic size_t created;
    size_t numbers = MAX_HEAP_ENTRY + 1 - FIRST_CREATED_HEAP_ENTRY;
    return (map_entry)(FIRST_CREATED_HEAP_ENTRY + atomic_fetch_add(&created, 1) % numbers);
}

static void apply_options(fit_heap *heap, const fit_heap_options *options)
{
    heap_set_design(heap, options);
    heap->limit = options->limit;
    if (options->buffer) {
        char *buffer = options->buffer;
        heap->buffer = (struct span){buffer, buffer + options->buffer_size};
        store_relaxed(&heap->region_bytes, options->buffer_size);
    }
}

static fit_heap *create(const fit_heap_options *options, map_entry entry)
{
    struct descriptor *created = os_map_sparse(NULL, descriptor_size());
    if (!created)
        return NULL;
    created->heap.bins.bin = created->bins;
    created->heap.entry = entry;
    apply_options(&created->heap, options);

    lock_acquire(&registry_lock, RANK_REGISTRY);
    struct descriptor *next = load_relaxed(&registry.first);
    store_relaxed(&created->next, next);
    if (next)
        next->previous = created;
    store_release(&registry.first, created);
    lock_release(&registry_lock);
    return &created->heap;
}

fit_heap *heap_create(const fit_heap_options *options)
{
    return create(options, next_entry());
}

fit_heap *heap_create_for_thread(map_entry entry)
{
    return create(&(fit_heap_options){.policy = FIT_BEST_FIT}, entry);
}

static void unlink_descriptor(struct descriptor *descriptor)
{
    fit_heap *heap = &descriptor->heap;
    fit_stats last = heap_has_buffer(heap) ? (fit_stats){0} : heap_stats(heap);
    lock_acquire(&registry_lock, RANK_REGISTRY);
    atomic_fetch_add(&registry.changes, 1);
    struct descriptor *next = load_relaxed(&descriptor->next);
    if (next)
        next->previous = descriptor->previous;
    /* Sequentially consistent, as is the first reader's arrival: it misses this, or we see it. */
    atomic_store(descriptor->previous ? &descriptor->previous->next : &registry.first, next);
    atomic_fetch_add(&registry.searches, last.searches);
    atomic_fetch_add(&registry.search_steps, last.search_steps);
    atomic_fetch_add(&registry.lock_acquisitions, last.lock_acquisitions);
    atomic_fetch_add(&registry.contended_acquisitions, last.contended_acquisitions);
    atomic_fetch_add(&registry.changes, 1);
    lock_release(&registry_lock);
}

/* Adds a chain to the retired descriptors. Returns them all, if they are now to be unmapped. */
static struct descriptor *add_retired(struct descriptor *chain, size_t enough)
{
    lock_acquire(&registry_lock, RANK_REGISTRY);
    while (chain) {
        struct descriptor *descriptor = chain;
        chain = descriptor->next_retired;
        descriptor->next_retired = retired;
        retired = descriptor;
        retired_count++;
    }
    if (retired_count >= enough) {
        chain = retired;
        retired = NULL;
        retired_count = 0;
    }
    lock_release(&registry_lock);
    return chain;
}

/* Until the process has had a reader, no grace period is needed and liburcu is never entered. */
static void retire(struct descriptor *descriptor)
{
    bool needs_grace = rcu_may_have_readers();
    struct descriptor *chain =
        needs_grace ? add_retired(descriptor, RETIRED_PER_GRACE_PERIOD) : descriptor;
    if (chain && needs_grace && !rcu_try_synchronize())
        chain = add_retired(chain, SIZE_MAX);
    while (chain) {
        descriptor = chain;
        chain = descriptor->next_retired;
        os_unmap(descriptor, descriptor_size());
    }
}

void heap_destroy(fit_heap *heap)
{
    unlink_descriptor((struct descriptor *)heap);
    heap_release_segments(heap);
    retire((struct descriptor *)heap);
}

static void visit_created(heap_visitor *visit, void *context)
{
    for (struct descriptor *each = atomic_load(&registry.first); each;
         each = atomic_load(&each->next)) {
        visit(&each->heap, context);
        protocol_step();
    }
}

static void lock_and_visit_created(heap_visitor *visit, void *context)
{
    lock_acquire(&registry_lock, RANK_REGISTRY);
    visit_created(visit, context);
    lock_release(&registry_lock);
}

void heaps_read(heap_visitor *visit, void *context)
{
    visit(&main_heap, context);
    visit(heap_for_reading(&policy_heap), context);
    if (!load_relaxed(&registry.first))
        return;
    if (rcu_try_enter()) {
        visit_created(visit, context);
        rcu_leave();
    } else {
        lock_and_visit_created(visit, context);
    }
}

void heaps_read_with_lock(heap_visitor *visit, void *context)
{
    visit(&main_heap, context);
    visit(heap_for_reading(&policy_heap), context);
    lock_and_visit_created(visit, context);
}

void heaps_visit(heap_visitor *visit, void *context)
{
    visit(&main_heap, context);
    if (load_acquire(&designed_policy_heap))
        visit(&policy_heap, context);
    lock_and_visit_created(visit, context);
}

void heaps_visit_locked(heap_visitor *visit, void *context)
{
    visit(&main_heap, context);
    visit(&policy_heap, context);
    visit_created(visit, context);
}
