#include "cache/decay.h"

#include "cache/block_lists.h"
#include "cache/budget.h"
#include "cache/object_lists.h"
#include "cache/settle.h"
#include "heap/usage.h"

void cache_empty(struct thread_cache *cache)
{
    cache->recent_frees = 0;
    cache_decay_objects(cache, 0);
    cache_decay_blocks(cache, 0);
}

size_t cache_decay(struct thread_cache *cache, uint64_t now_ms)
{
    if (now_ms - cache->last_decay_ms >= DECAY_INTERVAL_MS) {
        cache->last_decay_ms = now_ms;
        cache->recent_frees /= 2;
        cache_decay_objects(cache, 1);
        cache_decay_blocks(cache, 1);
    }
    bool is_empty = load_relaxed(&cache->block_bytes) == 0;
    for (unsigned i = 1; is_empty && i < OBJECT_CLASS_LIMIT; i++)
        is_empty = list_is_empty(&cache->lists[i]);
    return is_empty ? SIZE_MAX : cache->last_decay_ms + DECAY_INTERVAL_MS - now_ms;
}

#if FITALLOC_LOCK_PROFILE
_Atomic size_t profiled_frees;
#endif

/* Returns the frees until this is next due. */
static int follow_fall(struct thread_cache *cache)
{
    int allowed = (int)budget_frees_in_fall();
    if ((cache->frees_in_lists += cache->tick_interval) >= allowed) {
        cache->frees_in_lists = 0;
        bool quota_rose = cache_flush_objects(cache);
        if (cache_flush_blocks(cache) || quota_rose)
            settle(0);
    }
    return allowed - cache->frees_in_lists;
}

/* A thread that finds the clock moved may be making few calls, so its next free looks again. */
void cache_tick(struct thread_cache *cache)
{
#if FITALLOC_LOCK_PROFILE
    atomic_fetch_add(&profiled_frees, (size_t)cache->tick_interval);
#endif
    cache->recent_frees += (size_t)cache->tick_interval;
    cache->frees_until_tick = CALLS_PER_TICK; /* a misuse handler may free meanwhile */
    int most = heap_is_falling() ? follow_fall(cache) : CALLS_PER_TICK;
    uint64_t now_ms = os_now_ms();
    bool has_moved = now_ms != cache->last_tick_ms;
    most = most < cache->max_tick_interval ? most : cache->max_tick_interval;
    cache->tick_interval = has_moved || most < 1 ? 1 : most;
    cache->frees_until_tick = cache->tick_interval - 1;
    if (LIKELY(!has_moved))
        return;
    cache->last_tick_ms = now_ms;
    cache_decay(cache, now_ms);
    settle_by_clock(now_ms, 0);
}
