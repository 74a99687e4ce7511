#include "heap/heap.h"

#include "base/checker.h"

/* The main heap grows by many slabs at once, to keep threads off its lock. */
#define MAIN_HEAP_MIN_GROWTH (256 * KIB)

#define HAS_WAITERS (1U << 31) /* in calls_under_way */

_Static_assert(SEGMENT_OVERHEAD % BLOCK_ALIGNMENT == 0, "the first block is aligned");

static struct bin main_bins[CLASS_COUNT], policy_bins[CLASS_COUNT];

fit_heap main_heap = {
    .bins.bin = main_bins,
    .entry = ENTRY_MAIN_HEAP,
    .merges = true,
    .is_built_in = true,
    .split_threshold = MIN_BLOCK_SIZE,
    .min_growth = MAIN_HEAP_MIN_GROWTH,
};

fit_heap policy_heap = {
    .bins.bin = policy_bins,
    .entry = ENTRY_POLICY_HEAP,
    .merges = true,
    .is_built_in = true,
    .split_threshold = DEFAULT_SPLIT_THRESHOLD,
};

fit_heap empty_policy_heap = {.bins.bin = policy_bins, .entry = ENTRY_POLICY_HEAP};

/* A different bin for each CPU is the least contended. */
unsigned heap_enter_any_bin(fit_heap *heap)
{
    unsigned size_class =
        heap->bins.is_linear || is_single_threaded() ? 0 : os_current_cpu() % EXACT_CLASSES;
    bin_enter(&heap->bins, size_class);
    return size_class;
}

void heap_begin_call(fit_heap *heap)
{
    atomic_fetch_add(&heap->calls_under_way, 1);
}

void heap_end_call(fit_heap *heap)
{
    uint32_t calls = load_relaxed(&heap->calls_under_way);
    while (
        !atomic_compare_exchange_weak(&heap->calls_under_way, &calls, (calls - 1) & ~HAS_WAITERS))
        continue;
    if (calls & HAS_WAITERS)
        os_wake(&heap->calls_under_way);
}

void heap_wait_for_call(fit_heap *heap)
{
    uint32_t calls = load_relaxed(&heap->calls_under_way);
    if (calls != 0 &&
        atomic_compare_exchange_strong(&heap->calls_under_way, &calls, calls | HAS_WAITERS))
        os_wait(&heap->calls_under_way, calls | HAS_WAITERS);
}

void heap_freeze(fit_heap *heap)
{
    checker_look_away();
    gate_close(&heap->bins.gate, &heap->lock, RANK_HEAP);
    if (heap->newest) /* or no thread has a reason to enter its bins */
        bins_for_each_lock(&heap->bins, lock_drain);
    while (load_acquire(&heap->calls_under_way) != 0)
        heap_wait_for_call(heap);
}

void heap_thaw(fit_heap *heap)
{
    gate_open(&heap->bins.gate);
    checker_look_back();
}

void heap_prepare(fit_heap *heap)
{
    if (heap->bins.key != 0)
        return;
    secrets_choose();
    heap->bins.key = os_random() | 1;
}
