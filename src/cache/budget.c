#include "cache/budget.h"

#include "base/settings.h"
#include "cache/backend.h"

counter threads_with_caches;

static size_t budget(void)
{
    size_t chosen = load_relaxed(&settings.cache_budget);
    if (load_relaxed(&settings.purge_delay_ms) == 0)
        return 0;
    size_t share = load_relaxed(&main_heap.usage.resident) / BUDGET_FRACTION;
    return min_size(chosen == SETTING_AUTO ? min_size(max_size(share, MIN_BUDGET), MAX_BUDGET)
                                           : chosen,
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

static size_t budget_for(const struct thread_cache *cache)
{
    size_t whole = budget();
    return cache->ticks >= BUSY_TICKS ? whole : whole - whole / RESERVE_FRACTION;
}

static size_t beyond_assured(size_t object_limit, size_t block_limit)
{
    size_t assured = budget_assured();
    return sub_or_zero(object_limit, assured) + sub_or_zero(block_limit, assured);
}

bool budget_set_limits(struct thread_cache *cache, size_t object_limit, size_t block_limit)
{
    size_t claim = beyond_assured(object_limit, block_limit);
    size_t claimed = load_relaxed(&cache->claimed);
    if (object_limit <= cache->object_limit && block_limit <= cache->block_limit)
        claim = min_size(claim, claimed);
    else if (max_size(object_limit, block_limit) > MAX_THREAD_BYTES ||
             (claim > claimed &&
              load_relaxed(&claimed_by_threads) + claim - claimed > budget_for(cache)))
        return false;
    if (claim != claimed)
        shared_add(&claimed_by_threads, claim - claimed);
    store_relaxed(&cache->claimed, claim);
    cache->object_limit = object_limit;
    cache->block_limit = block_limit;
    return true;
}
