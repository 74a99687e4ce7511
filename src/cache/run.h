/* Objects enter and leave slabs in runs, so that the work for each object is done outside any lock.
 */
#ifndef FITALLOC_CACHE_RUN_H
#define FITALLOC_CACHE_RUN_H

#include "cache/slab.h"

#define RUNS_PER_HOLD 64 /* bounds both the time that a lock is held, and the stack */

/* Atomic only so that another thread may look for a freed object. */
typedef void *_Atomic slot;

/* Some of the objects that share one word of a slab's bitmap. */
struct run {
    struct slab *slab;
    char *base; /* the object of bit 0 */
    uint64_t bits;
    uint16_t word, count, shard;
};

static inline struct run run_in(struct slab *slab, unsigned object_class, unsigned word,
                                uint64_t bits, size_t count)
{
    char *base = slab_origin(slab, object_class) + (size_t)word * 64 * object_size(object_class);
    return (struct run){slab, base, bits, (uint16_t)word, (uint16_t)count, 0};
}

/* The run that holds just this object. It has no slab if that has been dissolved. */
static inline struct run run_of(char *object, unsigned object_class)
{
    owner entry = owner_at(object);
    if (UNLIKELY(owner_object_class(entry) != object_class))
        return (struct run){NULL, object, 1, 0, 1, 0};
    size_t offset = owner_slab_offset(entry, object);
    unsigned index = object_index(object_class, offset);
    struct slab *slab = (struct slab *)(object - offset + slab_objects_size(object_class));
    struct run run = run_in(slab, object_class, index / 64, (uint64_t)1 << index % 64, 1);
    run.shard = (uint16_t)owner_shard(entry);
    return run;
}

static inline char *run_object(struct run run, unsigned object_class, uint64_t bits)
{
    return run.base + lowest_bit(bits) * object_size(object_class);
}

/* Fills slots from `bottom` up, so that the lowest object is on top. Returns the new top. */
slot *spread_runs(unsigned object_class, const struct run *runs, size_t count, slot *bottom);

/* Makes up to RUNS_PER_HOLD runs of the objects below `*top`, and lowers it. Returns how many. */
size_t gather_runs(unsigned object_class, slot *bottom, slot **top, struct run *runs);

#endif
