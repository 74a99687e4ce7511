#include "heap/design.h"

#include "base/settings.h"

static const char never = 0;

fit_heap *_Atomic designed_policy_heap;
const char *_Atomic policy_heap_unlocked_flag = &never;

void heap_set_design(fit_heap *heap, const fit_heap_options *options)
{
    heap->bins.scheme = options->classes;
    heap->bins.order = options->order;
    heap->bins.good_enough = options->good_enough;
    heap->bins.is_linear = options->classes != FIT_CLASSES_FINE ||
                           options->order != FIT_ORDER_LIFO || options->good_enough != 0 ||
                           options->policy == FIT_NEXT_FIT;
    heap->policy = options->policy;
    heap->merges = options->merging == FIT_MERGE_ON;
    heap->split_threshold =
        options->split_threshold != 0 ? options->split_threshold : DEFAULT_SPLIT_THRESHOLD;
}

const char *design_store_setting(_Atomic size_t *setting, size_t value)
{
    if (setting == &settings.policy_heap.split_threshold && value != 0 && value < MIN_BLOCK_SIZE)
        return "it must be at least 32, the size of the smallest block";
    heap_lock(&policy_heap);
    bool is_late = load_relaxed(&designed_policy_heap) != NULL;
    if (!is_late)
        store_relaxed(setting, value);
    heap_unlock(&policy_heap);
    return is_late ? "it must be set before the policy heap's first block" : NULL;
}

void policy_heap_fix_design(void)
{
    struct design_settings *design = &settings.policy_heap;
    heap_lock(&policy_heap);
    if (!load_relaxed(&designed_policy_heap)) {
        fit_heap_options options = {
            .classes = (fit_classes)load_relaxed(&design->classes),
            .order = (fit_order)load_relaxed(&design->order),
            .merging = (fit_merging)load_relaxed(&design->merging),
            .split_threshold = load_relaxed(&design->split_threshold),
            .good_enough = load_relaxed(&design->good_enough),
        };
        heap_set_design(&policy_heap, &options);
        if (!policy_heap.bins.is_linear)
            store_relaxed(&policy_heap_unlocked_flag, &__libc_single_threaded);
        store_release(&designed_policy_heap, &policy_heap);
    }
    heap_unlock(&policy_heap);
}

fit_heap *heap_for_reading(fit_heap *heap)
{
    return heap == &policy_heap && !load_acquire(&designed_policy_heap) ? &empty_policy_heap : heap;
}
