#include "cache/supply.h"

#include "base/settings.h"
#include "cache/budget.h"
#include "cache/dissolve.h"
#include "heap/mapped.h"
#include "heap/segment.h"

/* Cached objects pin slabs that might have served a request. They are drained each time that the
 * heap has grown by a step. Draining whenever the bins ran short could stop it from ever growing to
 * hold the caches, and make every call a miss. */
#define DRAIN_GROWTH_FRACTION 32
#define MIN_DRAIN_STEP (512 * KIB)

/* A request of a step or more also drains them, but only so often while the heap does not grow. */
#define MAX_DRAINS_AT_ONE_SIZE 8

/* A request may fit none of the holes that dissolving makes. So that it does not stall for the
 * whole heap, its rounds are in proportion to its size, until memory runs out. */
#define MIN_DISSOLVE_ROUNDS 8
#define BYTES_PER_DISSOLVE_ROUND (256 * KIB)

/* Hints, with no lock. */
static _Atomic size_t drained_at_size, drains_at_that_size;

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
    size_t resident = heap_shrink(&main_heap, 0);
    growth_unlock();
    return resident;
}

void supply_make_room(size_t size)
{
    supply_reclaim();
    registry_lock();
    growth_lock();
    FOR_EACH_HEAP (heap)
        heap_shrink(heap, size);
    growth_unlock();
    registry_unlock();
}

static void loosen(size_t wanted)
{
    size_t size = load_relaxed(&main_heap.segment_bytes);
    size_t last = load_relaxed(&drained_at_size);
    size_t step = max_size(size / DRAIN_GROWTH_FRACTION, MIN_DRAIN_STEP);
    size_t drains = size == last ? load_relaxed(&drains_at_that_size) : 0;
    if (size >= last && size - last < step && (wanted < step || drains >= MAX_DRAINS_AT_ONE_SIZE)) {
        stores_drain();
        return;
    }
    store_relaxed(&drained_at_size, size);
    store_relaxed(&drains_at_that_size, drains + 1);
    drain();
}

/* The whole granules of the largest free block. That was too small for the request a moment ago,
 * but another thread may since have freed one of any size. */
static struct block *take_shorter(struct request *request, size_t least_size)
{
    struct request shorter = {.size = least_size,
                              .alignment = GRANULE,
                              .policy = FIT_WORST_FIT,
                              .max_size_wanted = request->size};
    struct block *block = heap_take(&main_heap, &shorter);
    if (block)
        request->size = block_size(block) / GRANULE * GRANULE;
    return block;
}

static struct block *take(struct request *request, size_t least_size)
{
    struct block *block = heap_take(&main_heap, request);
    return block || least_size == request->size ? block : take_shorter(request, least_size);
}

/* From the memory that the process already has. */
static struct block *reuse(struct request *request, size_t least_size, size_t dissolve_rounds)
{
    struct block *block = heap_take(&main_heap, request);
    if (LIKELY(block))
        return block;
    loosen(request->size);
    while (!(block = take(request, least_size)) && dissolve_rounds-- > 0 && dissolve_some_slabs())
        continue;
    return block;
}

static struct block *obtain(struct request *request)
{
    if (request->size + request->alignment >= MIN_MAPPED_SIZE) {
        struct block *block = mapped_alloc(&main_heap, request->size, request->alignment);
        if (block) {
            request->zero = (struct span){(char *)block, (char *)block + request->size};
            return block;
        }
    }
    return heap_grow_and_take(&main_heap, request);
}

struct block *supply_block(struct request *request, size_t least_size)
{
    request->policy = (fit_policy)load_relaxed(&settings.policy);
    size_t dissolve_rounds = MIN_DISSOLVE_ROUNDS + request->size / BYTES_PER_DISSOLVE_ROUND;
    struct block *block = reuse(request, least_size, dissolve_rounds);
    if (!block)
        block = obtain(request);
    if (UNLIKELY(!block)) {
        supply_make_room(request->size);
        block = reuse(request, least_size, SIZE_MAX);
        block = block ? block : obtain(request);
    }
    if (span_size(request->zero) != 0)
        heap_hold_peak(&main_heap);
    return block;
}
