#include "heap/purge.h"

#include "base/settings.h"
#include "heap/carve.h"
#include "heap/damage.h"
#include "pages/states.h"

/* One call purges for a few milliseconds at most, and leaves the rest to the next tick. When ticks
 * are rare the next may be far off, and hardly anyone is waiting. */
#define BUSY_SWEEP_BUDGET (64 * MIB)
#define QUIET_SWEEP_BUDGET GIB
#define SYSTEM_CALL_COST (32 * KIB) /* in bytes that could be purged in the same time */

/* At a peak, this fraction of the heap may be free and resident. A smaller one costs page faults
 * in a heap that is merely fragmented. The peak is looked at each time that it has risen a step. */
#define IDLE_AT_PEAK_FRACTION 6
#define PEAK_STEP_FRACTION 32
#define MIN_PEAK_TO_HOLD (8 * MIB)

struct sweep {
    fit_heap *heap;
    bool dirty_too;
    size_t budget, purged;
};

static struct span pages_of(struct sweep *sweep, struct block *block)
{
    size_t size = listed_size(&sweep->heap->bins, block);
    return size != 0 ? purgeable_pages(block, size) : (struct span){NULL, NULL};
}

static bool purge_block(struct block *block, void *context)
{
    struct sweep *sweep = context;
    size_t purged = pages_purge(pages_of(sweep, block), sweep->dirty_too, sweep->budget);
    if (purged != 0) {
        usage_change(sweep->heap, 0, -purged);
        sweep->purged += purged;
        sweep->budget = sub_or_zero(sweep->budget, purged + SYSTEM_CALL_COST);
    }
    return sweep->budget != 0;
}

static bool age_block(struct block *block, void *context)
{
    pages_age(pages_of(context, block));
    return true;
}

/* From the largest blocks down. Returns false if the visitor stopped it. */
static bool visit_large_blocks(struct sweep *sweep, bin_visitor *visit)
{
    struct bins *bins = &sweep->heap->bins;
    unsigned lowest = class_of(bins->scheme, os_page_size());
    bool goes_on = true;
    for (unsigned i = class_limit(bins->scheme); goes_on && i-- > lowest;) {
        if (load_relaxed(&bins->bin[i].blocks) == 0)
            continue;
        bin_enter(bins, i);
        goes_on = bin_for_each(bins, i, visit, sweep);
        bin_leave(bins, i);
    }
    heap_mend_if_damaged(sweep->heap);
    return goes_on;
}

void heap_tick(fit_heap *heap, uint64_t now_ms)
{
    uint64_t last_ms = load_relaxed(&heap->last_sweep_ms);
    size_t delay_ms = load_relaxed(&settings.purge_delay_ms);
    size_t elapsed_ms = sub_or_zero(now_ms, last_ms);
    if (LIKELY(elapsed_ms < delay_ms) || heap_has_buffer(heap) ||
        !atomic_compare_exchange_strong(&heap->last_sweep_ms, &last_ms, now_ms))
        return;

    /* A page is purged at the second sweep that finds it free, unless the first was missed. */
    bool is_quiet = elapsed_ms - delay_ms >= delay_ms;
    struct sweep sweep = {heap, is_quiet, is_quiet ? QUIET_SWEEP_BUDGET : BUSY_SWEEP_BUDGET, 0};
    if (visit_large_blocks(&sweep, purge_block))
        visit_large_blocks(&sweep, age_block);
    else
        store_relaxed(&heap->last_sweep_ms, last_ms);
}

void heap_hold_peak(fit_heap *heap)
{
    size_t resident = load_relaxed(&heap->usage.resident);
    size_t checked = load_relaxed(&heap->peak_checked);
    if (resident < max_size(checked + checked / PEAK_STEP_FRACTION, MIN_PEAK_TO_HOLD) ||
        load_relaxed(&settings.purge_delay_ms) == SETTING_UNBOUNDED)
        return;
    size_t clean = sub_or_zero(load_relaxed(&heap->usage.held), resident);
    size_t idle = sub_or_zero(bins_free_bytes(&heap->bins), clean);
    struct sweep sweep = {heap, true, sub_or_zero(idle, resident / IDLE_AT_PEAK_FRACTION), 0};
    if (sweep.budget != 0)
        visit_large_blocks(&sweep, purge_block);
    store_relaxed(&heap->peak_checked, max_size(checked, sub_or_zero(resident, sweep.purged)));
}

size_t heap_purge(fit_heap *heap)
{
    struct sweep sweep = {heap, true, SIZE_MAX, 0};
    if (!heap_has_buffer(heap))
        visit_large_blocks(&sweep, purge_block);
    return sweep.purged;
}
