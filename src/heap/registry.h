/* Creating and destroying heaps, and going through them all. */
#ifndef FITALLOC_HEAP_REGISTRY_H
#define FITALLOC_HEAP_REGISTRY_H

#include "heap/heap.h"

struct descriptor {
    fit_heap heap;
    /* Written under the registry lock. */
    struct descriptor *_Atomic next;
    struct descriptor *previous;
    struct descriptor *next_retired; /* apart from `next`, which a reader may still be following */
    struct bin bins[CLASS_COUNT];
};

/* Written under the registry lock. */
INTERNAL struct registry {
    struct descriptor *_Atomic first;
    /* The running totals of the heaps that are gone. A heap is added here
     * after it has left the list, so a reader that looks here first never counts it twice. */
    counter searches, search_steps, lock_acquisitions, contended_acquisitions;
    counter changes; /* odd while a heap is between the two, so that fitctl can read again */
} registry;

static inline fit_stats totals_of_destroyed(struct registry *heaps)
{
    return (fit_stats){.searches = load_acquire(&heaps->searches),
                       .search_steps = load_acquire(&heaps->search_steps),
                       .lock_acquisitions = load_acquire(&heaps->lock_acquisitions),
                       .contended_acquisitions = load_acquire(&heaps->contended_acquisitions)};
}

/* `options` are valid. Returns NULL if there is no memory. */
fit_heap *heap_create(const fit_heap_options *options);
fit_heap *heap_create_for_thread(map_entry entry);
void heap_destroy(fit_heap *heap);

typedef void heap_visitor(fit_heap *heap, void *context);

/* For a visitor that only reads counters; never from inside malloc or free. Created heaps are read
 * under RCU, so they may come and go meanwhile; or under the lock, where liburcu cannot be used. */
void heaps_read(heap_visitor *visit, void *context);

/* The same, but always under the lock; so it may be called inside malloc or free. */
void heaps_read_with_lock(heap_visitor *visit, void *context);

/* For any visitor. No heap is created or destroyed while the created ones are visited. The policy
 * heap is left out until it has been used. */
void heaps_visit(heap_visitor *visit, void *context);

/* For a fork. The second needs the lock. */
INTERNAL struct lock registry_lock;
void heaps_visit_locked(heap_visitor *visit, void *context);

#endif
