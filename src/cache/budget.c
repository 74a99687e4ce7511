#include "cache/budget.h"

#include "base/settings.h"

counter threads_with_caches;
atomic_bool is_falling;

/* Atomic, with no lock. It is written often, so it has a cache line of its own. */
static struct {
    _Alignas(CACHE_LINE) _Atomic size_t bytes;
} fallen;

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

static size_t budget_for(const struct thread_cache *cache)
{
    size_t whole = budget();
    return cache->recent_frees >= BUSY_FREES ? whole : whole - whole / RESERVE_FRACTION;
}

bool budget_set_limit(struct thread_cache *cache, struct limit *limit, size_t bytes)
{
    size_t claim = sub_or_zero(bytes, budget_assured());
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

static void set_fallen(size_t bytes)
{
    store_relaxed(&fallen.bytes, bytes);
    if (heap_is_falling() != (bytes >= FALL_BYTES))
        store_relaxed(&is_falling, bytes >= FALL_BYTES);
}

void budget_end_fall(void)
{
    set_fallen(0);
}

/* A thread adds up small amounts itself, so that it seldom writes the shared count. A lost update
 * only delays the start or the end of a fall. */
static void note_flow(struct thread_cache *cache, ptrdiff_t bytes)
{
    if (cache) {
        bytes += cache->flow;
        cache->flow = bytes > -FLOW_STEP && bytes < FLOW_STEP ? bytes : 0;
        if (cache->flow != 0)
            return;
    }
    size_t before = load_relaxed(&fallen.bytes);
    size_t after = bytes < 0 ? sub_or_zero(before, (size_t)-bytes)
                             : min_size(before + (size_t)bytes, 2 * FALL_BYTES);
    if (after != before || heap_is_falling() != (after >= FALL_BYTES))
        set_fallen(after);
}

/* One large block neither starts a fall nor ends one. */
static ptrdiff_t weigh(size_t bytes)
{
    return (ptrdiff_t)min_size(bytes, FALL_BYTES / 4);
}

void budget_note_given(struct thread_cache *cache, size_t bytes)
{
    note_flow(cache, weigh(bytes));
}

/* This counts a little more, so that steady churn ends a fall in the end. Temporary blocks can hide
 * one only if they amount to sixteen times as much. */
void budget_note_taken(struct thread_cache *cache, size_t bytes)
{
    note_flow(cache, -weigh(bytes) - weigh(bytes) / 16);
}
