#include "cache/supply.h"

#include "cache/budget.h"
#include "heap/mapped.h"
#include "heap/segment.h"
#include "os/settings.h"

/* Cached objects pin slabs that might have served a request. They are drained each time that the
 * heap has grown by this fraction: more often would cost hits, and save little. */
#define DRAIN_GROWTH_FRACTION 32

static _Atomic size_t drained_at_size;

static void drain(void)
{
    if (!cache_is_blank(this_cache))
        cache_flush(this_cache);
    stores_drain();
}

size_t supply_reclaim(void)
{
    caches_reap();
    drain();
    registry_drop_spares(&caches);
    growth_lock();
    size_t resident = heap_shrink(&main_heap);
    growth_unlock();
    return resident;
}

static bool drain_is_due(void)
{
    size_t size = load_relaxed(&main_heap.segment_bytes);
    size_t last = load_relaxed(&drained_at_size);
    if (size >= last && size - last < size / DRAIN_GROWTH_FRACTION)
        return false;
    store_relaxed(&drained_at_size, size);
    return true;
}

static struct block *own_mapping(struct request *request)
{
    struct block *block = mapped_alloc(&main_heap, request->size, request->alignment);
    if (block)
        request->zero = (struct span){(char *)block, (char *)block + request->size};
    return block;
}

static struct block *try_supply(struct request *request)
{
    struct block *block = NULL;
    if (request->size + request->alignment >= LEAST_MAPPED_SIZE)
        block = own_mapping(request);
    if (!block)
        block = heap_take(&main_heap, request);
    if (block)
        return block;
    if (drain_is_due())
        drain();
    return heap_grow_and_take(&main_heap, request);
}

struct block *supply_block(struct request *request)
{
    request->policy = (fit_policy)load_relaxed(&settings.policy);
    struct block *block = try_supply(request);
    if (LIKELY(block))
        return block;
    supply_reclaim();
    return try_supply(request);
}
