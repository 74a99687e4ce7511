#include "heap/allowance.h"

#include "base/settings.h"

/* The base is all that a pool of idle processes pays for each, so it is small. In a large heap it
 * covers the holes that churn leaves. */
#define MIN_BASE (512 * KIB)
#define BASE_FRACTION 32

/* Going this far below the allowance makes one system call serve many frees. */
#define MAX_UNDERSHOOT MIB

/* Rounds vary, and threads drift in and out of step. So a fault earns room for more than itself. */
#define EARNINGS_FACTOR 2

/* A program is steady while it stays near the most that it has lately used: within a small share,
 * and what chance does to a few dozen large blocks. */
#define STEADY_FRACTION 32
#define MAX_CHANCE (16 * MIB)

/* A loop may free this share more than it has earned, and a little besides, and still be one. */
#define OVERRUN_FRACTION 2
#define MIN_OVERRUN (2 * MIB)

/* A request that is not this much larger than a freed block may well be a loop's. */
#define MIN_GROWTH_FRACTION 16

static size_t take_up_to(_Atomic size_t *from, size_t bytes)
{
    size_t there = load_relaxed(from);
    size_t taken = min_size(there, bytes);
    if (taken != 0)
        store_relaxed(from, there - taken);
    return taken;
}

static void add_unless_zero(_Atomic size_t *to, size_t bytes)
{
    if (bytes != 0)
        counter_add(to, bytes);
}

/* Blocks with their own mappings are left out: one call can free any amount of those. */
static size_t bytes_in_use(const fit_heap *heap)
{
    return sub_or_zero(load_relaxed(&heap->usage.resident),
                       load_relaxed(&heap->mapping_bytes) + allowance_idle(heap));
}

void allowance_add_dirty(fit_heap *heap, size_t bytes)
{
    struct allowance *allowance = &heap->allowance;
    size_t dirty = bytes != 0 ? shared_add(&allowance->dirty, bytes) : SIZE_MAX;
    if (dirty < load_relaxed(&allowance->lowest_dirty))
        store_relaxed(&allowance->lowest_dirty, dirty);
}

void allowance_note_purge(fit_heap *heap, size_t bytes)
{
    struct allowance *allowance = &heap->allowance;
    /* A loop that is known to be one may double in a round. */
    size_t proven =
        sub_or_zero(load_relaxed(&allowance->earned), load_relaxed(&allowance->purged_twice));
    size_t again = min_size(bytes, take_up_to(&allowance->refaulted_once, bytes) + proven);
    add_unless_zero(&allowance->purged_twice, again);
    add_unless_zero(&allowance->purged_once, bytes - again);
    size_t crest = sub_or_zero(load_relaxed(&allowance->crest), bytes);
    store_relaxed(&allowance->crest, max_size(crest, allowance_idle(heap)));
}

static bool is_steady(const fit_heap *heap)
{
    size_t highest = load_relaxed(&heap->allowance.highest_use);
    return sub_or_zero(highest, bytes_in_use(heap)) <=
           highest / STEADY_FRACTION + min_size(highest / 2, MAX_CHANCE);
}

/* A buffer that comes and goes while a spike is being freed may be purged and faulted many times.
 * So a program that is shrinking earns only for its swing: what it has taken back in one go. */
static void earn(fit_heap *heap, size_t bytes)
{
    struct allowance *allowance = &heap->allowance;
    size_t swing = sub_or_zero(counter_add(&allowance->crest, bytes), allowance_idle(heap));
    size_t room = sub_or_zero(EARNINGS_FACTOR * swing, load_relaxed(&allowance->earned));
    size_t gain = EARNINGS_FACTOR * bytes;
    add_unless_zero(&allowance->earned, is_steady(heap) ? gain : min_size(gain, room));
}

void allowance_note_fault(fit_heap *heap, size_t bytes)
{
    struct allowance *allowance = &heap->allowance;
    size_t in_use = bytes_in_use(heap);
    if (in_use > load_relaxed(&allowance->highest_use))
        store_relaxed(&allowance->highest_use, in_use);
    take_up_to(&allowance->overrun, bytes);
    size_t again = take_up_to(&allowance->purged_twice, bytes);
    if (again != 0)
        earn(heap, again);
    add_unless_zero(&allowance->refaulted_once, take_up_to(&allowance->purged_once, bytes - again));
}

/* Buffers that grow by copying free and fault in turn, as a loop does. But a request for more than
 * any block that was freed lately repeats nothing, so it earns nothing. */
void allowance_note_request(fit_heap *heap, size_t size)
{
    struct allowance *allowance = &heap->allowance;
    size_t largest =
        max_size(load_relaxed(&allowance->largest_freed), load_relaxed(&allowance->largest_before));
    if (size <= max_size(largest + largest / MIN_GROWTH_FRACTION, MIN_BASE))
        return;
    take_up_to(&allowance->purged_once, size);
    take_up_to(&allowance->refaulted_once, size);
    take_up_to(&allowance->purged_twice, size);
}

bool allowance_is_automatic(void)
{
    return load_relaxed(&settings.purge_delay_ms) != SETTING_NEVER &&
           load_relaxed(&settings.trim_threshold) == SETTING_AUTO;
}

static size_t allowed(const fit_heap *heap)
{
    size_t delay_ms = load_relaxed(&settings.purge_delay_ms);
    size_t threshold = load_relaxed(&settings.trim_threshold);
    if (delay_ms == SETTING_NEVER)
        return SIZE_MAX;
    if (threshold != SETTING_AUTO)
        return threshold;
    if (delay_ms == 0)
        return 0;
    return max_size(bytes_in_use(heap) / BASE_FRACTION, MIN_BASE) +
           load_relaxed(&heap->allowance.earned);
}

static size_t ceiling(const fit_heap *heap)
{
    return allowance_is_automatic() ? load_relaxed(&heap->allowance.ceiling) : SIZE_MAX;
}

bool allowance_is_exceeded(fit_heap *heap)
{
    struct allowance *allowance = &heap->allowance;
    size_t idle = allowance_idle(heap);
    if (idle > load_relaxed(&allowance->highest_idle))
        store_relaxed(&allowance->highest_idle, idle);
    if (idle > ceiling(heap))
        return true;
    if (UNLIKELY(load_relaxed(&allowance->ceiling) != SIZE_MAX)) /* it has been reached */
        store_relaxed(&allowance->ceiling, SIZE_MAX);
    return idle > allowed(heap);
}

size_t allowance_target(const fit_heap *heap)
{
    size_t level = allowed(heap);
    if (allowance_idle(heap) > level)
        level -= min_size(level / 2, MAX_UNDERSHOOT);
    return min_size(level, ceiling(heap));
}

void allowance_note_excess(fit_heap *heap, size_t bytes)
{
    struct allowance *allowance = &heap->allowance;
    size_t earned = load_relaxed(&allowance->earned);
    if (earned == 0 || ceiling(heap) != SIZE_MAX || /* that was unused memory, not an overrun */
        counter_add(&allowance->overrun, bytes) <= earned / OVERRUN_FRACTION + MIN_OVERRUN)
        return;
    store_relaxed(&allowance->earned, 0);
    store_relaxed(&allowance->overrun, 0);
    counter_add(&allowance->refaulted_once,
                earned); /* if the loop does go on, a round restores it */
}

bool allowance_has_earned(const fit_heap *heap, size_t bytes)
{
    const struct allowance *allowance = &heap->allowance;
    return load_relaxed(&settings.purge_delay_ms) != 0 &&
           load_relaxed(&allowance->earned) + load_relaxed(&allowance->purged_twice) >= bytes;
}

size_t allowance_periods_ended(fit_heap *heap, uint64_t now_ms)
{
    _Atomic uint64_t *period_start_ms = &heap->allowance.period_start_ms;
    uint64_t start_ms = load_relaxed(period_start_ms);
    size_t elapsed_ms = sub_or_zero(now_ms, start_ms);
    size_t delay_ms = max_size(load_relaxed(&settings.purge_delay_ms), 1);
    if (LIKELY(elapsed_ms < delay_ms) ||
        !atomic_compare_exchange_strong(period_start_ms, &start_ms, now_ms))
        return 0;
    return elapsed_ms / delay_ms;
}

void allowance_age(fit_heap *heap, size_t periods, size_t cached_unused)
{
    struct allowance *allowance = &heap->allowance;
    size_t idle = allowance_idle(heap);
    bool was_quiet = periods > 1; /* so few calls came that a whole period went unseen */
    size_t unused = was_quiet ? idle : load_relaxed(&allowance->lowest_dirty) + cached_unused;
    size_t needed = was_quiet ? 0 : sub_or_zero(load_relaxed(&allowance->highest_idle), unused);
    store_relaxed(&allowance->earned, min_size(load_relaxed(&allowance->earned), needed));
    store_relaxed(&allowance->ceiling, unused != 0 ? sub_or_zero(idle, unused) : SIZE_MAX);
    store_relaxed(&allowance->lowest_dirty, allowance_dirty(heap));
    store_relaxed(&allowance->highest_idle, idle);
    store_relaxed(&allowance->highest_use, bytes_in_use(heap));
    store_relaxed(&allowance->largest_before,
                  was_quiet ? 0 : load_relaxed(&allowance->largest_freed));
    store_relaxed(&allowance->largest_freed, 0);

    _Atomic size_t *history[] = {&allowance->purged_once, &allowance->refaulted_once,
                                 &allowance->purged_twice};
    for (size_t i = 0; i < sizeof history / sizeof history[0]; i++)
        store_relaxed(history[i], was_quiet ? 0 : load_relaxed(history[i]) / 2);
}

size_t allowance_next_due(fit_heap *heap, uint64_t now_ms)
{
    if (allowance_idle(heap) == 0 || !allowance_is_automatic())
        return SIZE_MAX;
    size_t elapsed_ms = sub_or_zero(now_ms, load_relaxed(&heap->allowance.period_start_ms));
    return max_size(sub_or_zero(load_relaxed(&settings.purge_delay_ms), elapsed_ms), 1);
}
