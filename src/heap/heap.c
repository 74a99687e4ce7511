#include "heap/heap.h"

#include "heap/segment.h"

/* The main heap grows by many slabs at once, to keep threads off the growth lock. */
#define MAIN_HEAP_MIN_GROWTH (256 * KIB)

_Static_assert(SEGMENT_OVERHEAD % BLOCK_ALIGNMENT == 0, "the first block is aligned");

struct created_heap {
    fit_heap heap;
    struct bin bins[CLASS_COUNT];
};

static struct registry created_heaps = {
    .descriptor_size = sizeof(struct created_heap),
    .entry_offset = offsetof(struct created_heap, heap.entry),
    .max_spares = 0, /* a fresh mapping is cheaper than clearing the bins */
};

static struct bin main_bins[CLASS_COUNT], policy_bins[CLASS_COUNT];

fit_heap main_heap = {
    .bins.bin = main_bins,
    .owner = OWNER_MAIN_HEAP,
    .merges = true,
    .is_built_in = true,
    .split_threshold = DEFAULT_SPLIT_THRESHOLD,
    .min_growth = MAIN_HEAP_MIN_GROWTH,
};

fit_heap policy_heap = {
    .bins.bin = policy_bins,
    .owner = OWNER_POLICY_HEAP,
    .merges = true,
    .is_built_in = true,
    .split_threshold = DEFAULT_SPLIT_THRESHOLD,
};

/* Numbers come round again in the end. Heaps that share one are still told apart by their keys. */
static owner next_owner(void)
{
    static _Atomic size_t created;
    size_t numbers = MAX_HEAP_NUMBER + 1 - FIRST_CREATED_HEAP_NUMBER;
    return OWNER_OF_HEAP(FIRST_CREATED_HEAP_NUMBER + atomic_fetch_add(&created, 1) % numbers);
}

fit_heap *heap_create(const fit_heap_options *options)
{
    struct created_heap *created = registry_obtain(&created_heaps);
    if (!created)
        return NULL;
    fit_heap *heap = &created->heap;
    heap->bins.bin = created->bins;
    heap->bins.scheme = options->classes;
    heap->bins.order = options->order;
    heap->bins.good_enough = options->good_enough;
    heap->bins.is_linear = options->classes != FIT_CLASSES_FINE ||
                           options->order != FIT_ORDER_LIFO || options->good_enough != 0 ||
                           options->policy == FIT_NEXT_FIT;
    heap->owner = next_owner();
    heap->policy = options->policy;
    heap->merges = options->merging == FIT_MERGE_ON;
    heap->split_threshold = options->split_threshold;
    heap->limit = options->limit;
    if (options->buffer) {
        char *buffer = options->buffer;
        heap->buffer = (struct span){buffer, buffer + options->buffer_size};
        store_relaxed(&heap->region_bytes, options->buffer_size);
    }

    registry_lock();
    registry_publish(&created_heaps, created);
    registry_unlock();
    return heap;
}

void heap_destroy(fit_heap *heap)
{
    /* A reader may be purging this heap. Once the bins are empty it has no way to the blocks. */
    bins_freeze(&heap->bins);
    bins_clear(&heap->bins);
    heap_release_segments(heap);
    bins_thaw();

    registry_lock();
    registry_retire(&created_heaps, heap);
    registry_unlock();
}

fit_heap *heap_next(fit_heap *heap)
{
    if (heap == &main_heap)
        return &policy_heap;
    if (heap == &policy_heap)
        return registry_first(&created_heaps);
    return registry_next(&created_heaps, heap);
}
