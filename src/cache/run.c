#include "cache/run.h"

slot *spread_runs(unsigned object_class, const struct run *runs, size_t count, slot *bottom)
{
    size_t size = object_size(object_class);
    slot *top = bottom;
    for (size_t i = 0; i < count; i++)
        top += runs[i].count;
    slot *at = top;
    for (const struct run *run = runs; run < runs + count; run++) {
        char *base = run->base;
        for (uint64_t bits = run->bits; bits != 0; bits &= bits - 1)
            store_relaxed(--at, base + lowest_bit(bits) * size);
    }
    return top;
}

/* Where the part of the run's word that is surely in its slab begins. The front of a short slab's
 * word may lie in other memory. The map is read only once, as the slab may be dissolved by now. */
static char *known_start(struct run run, unsigned object_class, const char *object)
{
    owner entry = owner_of_slab(slab_origin(run.slab, object_class), object_class, run.shard);
    char *granule = align_down(object, GRANULE);
    return granule <= run.base || owner_at(run.base) == entry ? run.base : granule;
}

size_t gather_runs(unsigned object_class, slot *bottom, slot **top, struct run *runs)
{
    size_t word_span = 64 * object_size(object_class);
    size_t multiplier = object_shapes[object_class].test.multiplier;
    struct run *next = runs;
    slot *at = *top;
    while (at > bottom && next < runs + RUNS_PER_HOLD) {
        char *first = load_relaxed(--at);
        struct run run = run_of(first, object_class);
        __builtin_prefetch(run.slab, 1);
        size_t end = min_size(word_span, sub_or_zero((uintptr_t)run.slab, (uintptr_t)run.base));
        if (at > bottom && (size_t)((char *)load_relaxed(at - 1) - run.base) < end) {
            char *floor = known_start(run, object_class, first);
            size_t span = (size_t)(run.base + end - floor);
            size_t bias = (size_t)(floor - run.base) * multiplier;
            for (size_t offset;
                 at > bottom && (offset = (size_t)((char *)load_relaxed(at - 1) - floor)) < span;
                 at--)
                run.bits |= (uint64_t)1 << ((offset * multiplier + bias) >> 32) % 64;
            run.count = (uint16_t)count_bits(run.bits);
        }
        *next++ = run;
    }
    *top = at;
    return (size_t)(next - runs);
}
