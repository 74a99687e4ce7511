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

static bool is_busy(const struct thread_cache *cache)
{
    return cache->recent_frees >= BUSY_FREES;
}

size_t budget_assured(const struct thread_cache *cache)
{
    size_t chosen = load_relaxed(&settings.cache_budget);
    if (chosen != SETTING_AUTO || budget() == 0)
        return min_size(MIN_ASSURED_BYTES, chosen / 2);
    size_t share = ALL_ASSURED_BYTES / (uint32_t)max_size(load_relaxed(&threads_with_caches), 1);
    return is_busy(cache) ? ASSURED_BYTES
                          : min_size(max_size(share, MIN_ASSURED_BYTES), ASSURED_BYTES);
}

static size_t budget_for(const struct thread_cache *cache)
{
    size_t whole = budget();
    return is_busy(cache) ? whole : whole - whole / RESERVE_FRACTION;
}

bool budget_set_limit(struct thread_cache *cache, struct limit *limit, size_t bytes)
{
    size_t claim = sub_or_zero(bytes, budget_assured(cache));
    if (bytes <= limit->bytes)
        claim = min_size(claim, limit->claimed);
    else if (bytes > MAX_THREAD_BYTES ||
             (claim > limit->claimed &&
              load_relaxed(&main_heap.listed_bytes) + claim - limit->claimed > budget_for(cache)))
        return false;
    if (claim != limit->claimed)
        shared_add(&main_heap.listed_bytes, claim - limit->claimed);
    *limit = (struct limit){bytes, claim};
    return true;
}
