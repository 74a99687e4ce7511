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

/* Steady churn hardly swings, but leaves holes: a small share of a heap, or half of one that has
 * only a few dozen blocks. */
#define CHURN_FRACTION 8
#define MAX_COARSE_CHURN (16 * MIB)

/* A loop may free this share more than it has earned, and a little besides, and still be one. */
#define OVERRUN_FRACTION 2
#define MIN_OVERRUN (2 * MIB)

/* A round over very large blocks may take two periods, in which its history fades to a quarter. */
#define FADED_FACTOR 4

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

/* `proven` bytes count as going back for the second time, whatever their past. */
static void note_gone(struct history *history, size_t bytes, size_t proven)
{
    size_t again = min_size(bytes, take_up_to(&history->needed_again, bytes) + proven);
    add_unless_zero(&history->gone_twice, again);
    add_unless_zero(&history->gone_once, bytes - again);
}

/* Returns the bytes that had gone back twice. */
static size_t note_needed(struct history *history, size_t bytes)
{
    size_t again = take_up_to(&history->gone_twice, bytes);
    add_unless_zero(&history->needed_again, take_up_to(&history->gone_once, bytes - again));
    return again;
}

static void forget(struct history *history, size_t bytes)
{
    take_up_to(&history->gone_once, bytes);
    take_up_to(&history->needed_again, bytes);
    take_up_to(&history->gone_twice, bytes);
}

static void fade(struct history *history, bool wholly)
{
    _Atomic size_t *counts[] = {&history->gone_once, &history->needed_again, &history->gone_twice};
    for (size_t i = 0; i < sizeof counts / sizeof counts[0]; i++)
        store_relaxed(counts[i], wholly ? 0 : load_relaxed(counts[i]) / 2);
}

void allowance_note_purge(fit_heap *heap, size_t bytes)
{
    struct allowance *allowance = &heap->allowance;
    /* A loop that is known to be one may double in a round. */
    size_t proven =
        sub_or_zero(load_relaxed(&allowance->earned), load_relaxed(&allowance->pages.gone_twice));
    note_gone(&allowance->pages, bytes, proven);
    size_t crest = sub_or_zero(load_relaxed(&allowance->crest), bytes);
    store_relaxed(&allowance->crest, max_size(crest, allowance_idle(heap)));
}

/* A buffer that comes and goes while a spike is being freed may be purged and faulted many times.
 * So earnings are limited by the swing, which is what the program has taken back in one go. */
void allowance_note_fault(fit_heap *heap, size_t bytes)
{
    struct allowance *allowance = &heap->allowance;
    take_up_to(&allowance->overrun, bytes);
    size_t again = note_needed(&allowance->pages, bytes);
    if (again == 0)
        return;
    size_t swing = sub_or_zero(counter_add(&allowance->crest, again), allowance_idle(heap));
    size_t in_use = bytes_in_use(heap);
    size_t holes = in_use / CHURN_FRACTION + min_size(in_use / 2, MAX_COARSE_CHURN);
    size_t room = sub_or_zero(EARNINGS_FACTOR * swing + holes, load_relaxed(&allowance->earned));
    add_unless_zero(&allowance->earned, min_size(EARNINGS_FACTOR * again, room));
}

void allowance_note_unmap(fit_heap *heap, size_t bytes)
{
    note_gone(&heap->allowance.mappings, bytes, 0);
}

void allowance_note_map(fit_heap *heap, size_t bytes)
{
    note_needed(&heap->allowance.mappings, bytes);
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
    forget(&allowance->pages, size);
    forget(&allowance->mappings, size);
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
    counter_add(&allowance->pages.needed_again,
                earned); /* if the loop does go on, a round restores it */
}

bool allowance_admit(fit_heap *heap, size_t bytes)
{
    struct allowance *allowance = &heap->allowance;
    size_t proven = load_relaxed(&allowance->earned) + load_relaxed(&allowance->pages.gone_twice) +
                    FADED_FACTOR * load_relaxed(&allowance->mappings.gone_twice);
    if (load_relaxed(&settings.purge_delay_ms) == 0 || proven < bytes)
        return false;
    add_unless_zero(&allowance->pages.gone_twice,
                    take_up_to(&allowance->mappings.gone_twice, SIZE_MAX));
    return true;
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
    store_relaxed(&allowance->largest_before,
                  was_quiet ? 0 : load_relaxed(&allowance->largest_freed));
    store_relaxed(&allowance->largest_freed, 0);
    fade(&allowance->pages, was_quiet);
    fade(&allowance->mappings, was_quiet);
}

size_t allowance_next_due(fit_heap *heap, uint64_t now_ms)
{
    if (allowance_idle(heap) == 0 || !allowance_is_automatic())
        return SIZE_MAX;
    size_t elapsed_ms = sub_or_zero(now_ms, load_relaxed(&heap->allowance.period_start_ms));
    return max_size(sub_or_zero(load_relaxed(&settings.purge_delay_ms), elapsed_ms), 1);
}
