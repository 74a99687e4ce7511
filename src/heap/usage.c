#include "heap/usage.h"

#include "base/settings.h"
#include "heap/heap.h"

struct usage process_usage;

static void change(struct usage *usage, size_t held, size_t resident)
{
    if (held != 0)
        counter_add(&usage->held, held);
    size_t now = is_single_threaded() ? counter_add(&usage->resident, resident)
                                      : atomic_fetch_add(&usage->resident, resident) + resident;
    size_t peak = load_relaxed(&usage->peak);
    while (now > peak && !atomic_compare_exchange_weak(&usage->peak, &peak, now))
        continue;
}

void usage_change(fit_heap *heap, size_t held, size_t resident)
{
    change(&heap->usage, held, resident);
    if (!heap_has_buffer(heap))
        change(&process_usage, held, resident);
}

bool usage_allows(size_t bytes)
{
    size_t limit = load_relaxed(&settings.limit);
    return limit == 0 || bytes <= sub_or_zero(limit, load_relaxed(&process_usage.held));
}
