#include "heap/allowance.h"

#include "base/settings.h"

/* This is all that a pool of idle processes pays for each, so it is small. */
#define MIN_BASE (512 * KIB)

/* Steady churn hardly swings, but best fit leaves it holes of up to about this share. */
#define BASE_FRACTION 4

/* Rounds vary, and the holes that one leaves do not all fit the next. */
#define SWING_FACTOR 2

/* With the base, and what the cache may pin, this stays under the half that the manual promises. */
#define SWING_FRACTION 5

/* A small process has few holes, and there may be thousands of such processes. */
#define PIECES_FACTOR 3
#define MIN_USE_FOR_PIECES (2 * MIB)

/* The least slack holds the huge page that a growing heap has just entered, and a little more. */
#define MIN_SLACK (3 * MIB)
#define SLACK_FRACTION 32
#define MAX_SLACK_FRACTION 4

/* The slack gains this share of what it has cost, and loses this multiple of each rise of the peak.
 * So neither a change of phase nor a structure that keeps growing gains much. */
#define SLACK_GAIN_FRACTION 8
#define SLACK_LOSS_FACTOR 4

#define MS_PER_SECOND 1000

/* Most calls change nothing, and then leave the cache line shared. */
static void update(_Atomic size_t *field, size_t value)
{
    if (load_relaxed(field) != value)
        store_relaxed(field, value);
}

/* Blocks that the program has asked to be mapped will never need the heap's pages. */
static size_t use_of(const struct holdings *now)
{
    return now->in_use + (load_relaxed(&settings.map_threshold) == SETTING_AUTO ? now->mapped : 0);
}

void allowance_observe(struct allowance *allowance, const struct holdings *now)
{
    size_t use = use_of(now);
    size_t high = load_relaxed(&allowance->high), low = load_relaxed(&allowance->low);
    size_t swing = sub_or_zero(load_relaxed(&allowance->swing), sub_or_zero(low, use));
    bool is_sinking =
        use < low || (load_relaxed(&allowance->is_sinking) && use < low + MIN_CHEAP_HOLE);
    if (is_sinking != load_relaxed(&allowance->is_sinking))
        store_relaxed(&allowance->is_sinking, is_sinking);
    /* A rise beyond the high mark regains nothing, so it takes the low mark up with it. */
    low = min_size(low + sub_or_zero(use, high), use);
    update(&allowance->swing, max_size(swing, use - low));
    update(&allowance->low, low);
    update(&allowance->high, max_size(high, use));
    update(&allowance->period_low, min_size(load_relaxed(&allowance->period_low), use));
    update(&allowance->period_high, max_size(load_relaxed(&allowance->period_high), use));

    size_t rise =
        sub_or_zero(sub_or_zero(now->resident, now->idle), load_relaxed(&allowance->peak));
    if (rise != 0) {
        store_relaxed(&allowance->peak, now->resident - now->idle);
        update(&allowance->extra_slack,
               sub_or_zero(load_relaxed(&allowance->extra_slack), SLACK_LOSS_FACTOR * rise));
    }
}

void allowance_note_reuse(struct allowance *allowance, size_t bytes)
{
    update(&allowance->kept, sub_or_zero(load_relaxed(&allowance->kept), bytes));
}

static size_t base_of(const struct holdings *now)
{
    return max_size(now->in_use / BASE_FRACTION, MIN_BASE);
}

static size_t most_beyond_base(const struct holdings *now)
{
    return MAX_SWING_BYTES + now->in_use / SWING_FRACTION;
}

/* glibc leaves the holes between blocks alone under any trim threshold, so churn keeps its swing.
 */
static size_t room_for_swing(const struct holdings *now)
{
    bool has_threshold = load_relaxed(&settings.trim_threshold) != SETTING_AUTO;
    return min_size(most_beyond_base(now), has_threshold ? now->in_use : SIZE_MAX);
}

static struct limits by_use(const struct allowance *allowance, const struct holdings *now)
{
    size_t swing = min_size(SWING_FACTOR * load_relaxed(&allowance->swing), room_for_swing(now));
    size_t pages = sub_or_zero(now->resident, now->idle + now->mapped);
    size_t exempt = now->listed + MIN_USE_FOR_PIECES;
    size_t pieces =
        max_size(PIECES_FACTOR * sub_or_zero(now->in_use, exempt), sub_or_zero(pages, exempt));
    size_t any = base_of(now) + max_size(swing, min_size(swing + pieces, MAX_SWING_BYTES));
    return (struct limits){load_relaxed(&allowance->is_sinking) ? base_of(now) + swing : any, any};
}

static size_t by_age(struct allowance *allowance, const struct holdings *now)
{
    if (!load_relaxed(&allowance->is_overdue))
        return SIZE_MAX;
    size_t ceiling = load_relaxed(&allowance->ceiling);
    if (now->idle > ceiling)
        return ceiling;
    store_relaxed(&allowance->is_overdue, false);
    return SIZE_MAX;
}

static size_t by_peak(const struct allowance *allowance, const struct holdings *now)
{
    size_t peak = load_relaxed(&allowance->peak);
    size_t slack = min_size(peak / SLACK_FRACTION + load_relaxed(&allowance->extra_slack),
                            peak / MAX_SLACK_FRACTION);
    return sub_or_zero(peak + slack + MIN_SLACK, sub_or_zero(now->resident, now->idle));
}

void allowance_note_cost(struct allowance *allowance, const struct holdings *before, size_t bytes)
{
    size_t forced = before->idle > by_peak(allowance, before) ? bytes : 0;
    update(&allowance->extra_slack,
           min_size(load_relaxed(&allowance->extra_slack) + forced / SLACK_GAIN_FRACTION,
                    load_relaxed(&allowance->peak) / MAX_SLACK_FRACTION));
}

/* What the program has asked to stay, whatever the rules say. */
static size_t least_limit(void)
{
    size_t threshold = load_relaxed(&settings.trim_threshold);
    if (load_relaxed(&settings.purge_delay_ms) == SETTING_NEVER)
        return SIZE_MAX;
    return threshold != SETTING_AUTO ? threshold : 0;
}

struct limits allowance_limits(struct allowance *allowance, const struct holdings *now)
{
    allowance_observe(allowance, now);
    struct limits limits = by_use(allowance, now);
    size_t most = load_relaxed(&settings.purge_delay_ms) != 0
                      ? min_size(by_age(allowance, now), by_peak(allowance, now))
                      : 0;
    return (struct limits){max_size(min_size(limits.cheap, most), least_limit()),
                           max_size(min_size(limits.any, most), least_limit())};
}

static void end_period(struct allowance *allowance, const struct holdings *now, bool was_quiet)
{
    size_t use = use_of(now);
    size_t high = was_quiet ? use : load_relaxed(&allowance->period_high);
    size_t low = was_quiet ? use : load_relaxed(&allowance->period_low);
    low = max_size(low, min_size(load_relaxed(&allowance->low), use));
    store_relaxed(&allowance->high, high);
    store_relaxed(&allowance->low, low);
    store_relaxed(&allowance->swing,
                  min_size(load_relaxed(&allowance->swing), sub_or_zero(high, low)));
    store_relaxed(&allowance->period_high, use);
    store_relaxed(&allowance->period_low, use);

    size_t left = was_quiet ? 0 : sub_or_zero(now->idle, load_relaxed(&allowance->kept));
    left = min_size(left, by_age(allowance, now));
    store_relaxed(&allowance->kept, left);
    store_relaxed(&allowance->ceiling, left);
    store_relaxed(&allowance->is_overdue, left < now->idle);
}

size_t allowance_tick(struct allowance *allowance, const struct holdings *now, uint64_t now_ms)
{
    size_t pause_ms = sub_or_zero(now_ms, load_relaxed(&allowance->last_tick_ms));
    if (pause_ms != 0)
        store_relaxed(&allowance->last_tick_ms, now_ms);
    size_t share = load_relaxed(&allowance->is_overdue) * min_size(pause_ms, MS_PER_SECOND) *
                   ((base_of(now) + MAX_SWING_BYTES) / MS_PER_SECOND);

    size_t delay_ms = max_size(load_relaxed(&settings.purge_delay_ms), 1);
    uint64_t start_ms = load_relaxed(&allowance->period_start_ms);
    if (UNLIKELY(sub_or_zero(now_ms, start_ms) >= delay_ms) &&
        atomic_compare_exchange_strong(&allowance->period_start_ms, &start_ms, now_ms)) {
        allowance_observe(allowance, now);
        end_period(allowance, now, pause_ms >= delay_ms);
    }
    return share;
}

size_t allowance_next_due(const struct allowance *allowance, const struct holdings *now,
                          uint64_t now_ms)
{
    if (now->idle <= least_limit())
        return SIZE_MAX;
    size_t elapsed_ms = sub_or_zero(now_ms, load_relaxed(&allowance->period_start_ms));
    return max_size(sub_or_zero(load_relaxed(&settings.purge_delay_ms), elapsed_ms), 1);
}

/* A request a little larger than the last round's is still the same loop. */
bool allowance_expects(const struct allowance *allowance, const struct holdings *now, size_t size)
{
    size_t fall = sub_or_zero(load_relaxed(&allowance->high), use_of(now));
    return load_relaxed(&settings.purge_delay_ms) != 0 &&
           size <= min_size(room_for_swing(now), MAX_SWING_BYTES) &&
           size <= SWING_FACTOR * max_size(fall, load_relaxed(&allowance->swing));
}

size_t allowance_past_peak(const struct allowance *allowance, const struct holdings *now)
{
    return min_size(now->idle, sub_or_zero(now->resident, load_relaxed(&allowance->peak)));
}

size_t allowance_swing(const struct allowance *allowance)
{
    return load_relaxed(&allowance->swing);
}
