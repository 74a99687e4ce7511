#include "cache/budget.h"

#include "base/settings.h"

counter threads_with_caches;

static size_t budget(void)
{
    size_t chosen = load_relaxed(&settings.cache_budget);
    if (load_relaxed(&settings.purge_delay_ms) == 0)
        return 0;
    return min_size(chosen == SETTING_AUTO ? DEFAULT_BUDGET : chosen,
                    load_relaxed(&settings.trim_threshold));
}

size_t budget_assured(void)
{
    size_t chosen = load_relaxed(&settings.cache_budget);
    if (chosen != SETTING_AUTO || budget() == 0)
        return min_size(MIN_ASSURED_BYTES, chosen / 2);
    size_t share = ALL_ASSURED_BYTES / (uint32_t)max_size(load_relaxed(&threads_with_caches), 1);
    return min_size(max_size(share, MIN_ASSURED_BYTES), ASSURED_BYTES);
}

/* A few busy threads can claim the whole budget. Among hundreds, the others would then have no
 * lists for most classes. So as much again is kept for raising their limits to what a few are
 * assured of. */
static size_t budget_for(const struct thread_cache *cache, size_t limit)
{
    size_t whole = budget();
    if (cache->recent_frees < BUSY_FREES)
        return whole - whole / RESERVE_FRACTION;
    return limit <= ASSURED_BYTES && load_relaxed(&settings.cache_budget) == SETTING_AUTO
               ? 2 * whole
               : whole;
}

bool budget_set_limit(struct thread_cache *cache, struct limit *limit, size_t bytes)
{
    size_t claim = sub_or_zero(bytes, budget_assured());
    if (bytes <= limit->bytes)
        claim = min_size(claim, limit->claimed);
    else if (bytes > MAX_THREAD_BYTES ||
             (claim > limit->claimed &&
              load_relaxed(&main_heap.listed_bytes) + claim - limit->claimed >
                  budget_for(cache, bytes)))
        return false;
    if (claim != limit->claimed)
        shared_add(&main_heap.listed_bytes, claim - limit->claimed);
    *limit = (struct limit){bytes, claim};
    return true;
}
