#include "heap/usage.h"

#include "base/settings.h"

struct usage process_usage;
_Atomic size_t process_held;

bool usage_could_allow(size_t bytes)
{
    size_t limit = load_relaxed(&settings.limit);
    return limit == 0 || bytes <= limit;
}

bool usage_reserve(const fit_heap *heap, size_t bytes)
{
    if (heap_has_buffer(heap))
        return true;
    size_t limit = load_relaxed(&settings.limit);
    size_t held = load_relaxed(&process_held);
    do {
        if (limit != 0 && bytes > sub_or_zero(limit, held))
            return false;
    } while (!atomic_compare_exchange_weak(&process_held, &held, held + bytes));
    return true;
}

void usage_release(const fit_heap *heap, size_t bytes)
{
    if (!heap_has_buffer(heap))
        atomic_fetch_sub(&process_held, bytes);
}

static void add(struct usage *usage, size_t bytes)
{
    raise_to(&usage->peak, shared_add(&usage->resident, bytes));
}

void usage_add_resident(fit_heap *heap, size_t bytes)
{
    if (bytes == 0)
        return;
    add(&heap->usage, bytes);
    if (!heap_has_buffer(heap))
        add(&process_usage, bytes);
}
