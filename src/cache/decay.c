#include "cache/decay.h"

#include "cache/backend.h"
#include "cache/block_lists.h"
#include "cache/object_lists.h"
#include "heap/purge.h"

void cache_empty(struct thread_cache *cache)
{
    cache->ticks = 0;
    cache_decay_objects(cache, 0);
    cache_decay_blocks(cache, 0);
}

size_t cache_decay(struct thread_cache *cache, uint64_t now_ms)
{
    if (now_ms - cache->last_decay_ms >= DECAY_INTERVAL_MS) {
        cache->last_decay_ms = now_ms;
        cache->ticks /= 2;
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

void cache_tick(struct thread_cache *cache)
{
#if FITALLOC_LOCK_PROFILE
    atomic_fetch_add(&profiled_frees, CALLS_PER_TICK);
#endif
    cache->frees_until_tick = CALLS_PER_TICK - 1;
    cache->ticks++;
    uint64_t now_ms = os_now_ms();
    if (LIKELY(now_ms == cache->last_tick_ms))
        return;
    cache->last_tick_ms = now_ms;
    cache_decay(cache, now_ms);
    backend_tick(now_ms);
}
