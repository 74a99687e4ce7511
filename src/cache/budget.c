#include "cache/budget.h"

#include "base/settings.h"

counter threads_with_caches;
_Atomic enum fall fall;

/* Atomic, with no lock. It is written often, so it has a cache line of its own. */
static struct {
    _Alignas(CACHE_LINE) _Atomic size_t bytes;
    _Atomic size_t usual; /* the swing when they were last 0 */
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

void budget_end_fall(void)
{
    store_relaxed(&fallen.bytes, 0);
    store_relaxed(&fall, NO_FALL);
}

/* A thread adds up a few amounts itself, so that it seldom writes the shared count. A lost update
 * only delays the start or the end of a fall. */
static void note_flow(struct thread_cache *cache, ptrdiff_t bytes)
{
    if (cache) {
        ptrdiff_t step = FLOW_STEP + 2 * (bytes < 0 ? -bytes : bytes);
        bytes += cache->flow;
        cache->flow = bytes > -step && bytes < step ? bytes : 0;
        if (cache->flow != 0)
            return;
    }
    size_t before = load_relaxed(&fallen.bytes);
    if (before == 0 && bytes > 0)
        store_relaxed(&fallen.usual,
                      min_size(allowance_swing(&main_heap.allowance), MAX_USUAL_FALL));
    size_t start = load_relaxed(&fallen.usual) + FALL_BYTES;
    size_t after =
        min_size(bytes < 0 ? sub_or_zero(before, (size_t)-bytes) : before + (size_t)bytes,
                 start + FALL_BYTES);
    if (after != before)
        store_relaxed(&fallen.bytes, after);
    enum fall now = after >= start ? DEEP_FALL : after >= FALL_BYTES ? USUAL_FALL : NO_FALL;
    if (load_relaxed(&fall) != now)
        store_relaxed(&fall, now);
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
