/* A slab is a granule-aligned block of the main heap, divided into objects of one class:
 *
 *     | head | object | object | ... | struct slab | foot |
 *
 * With the objects first, each is aligned to every power of two that divides its size. Every free
 * object, wherever it is listed, begins with its mark. */
#ifndef FITALLOC_CACHE_SLAB_H
#define FITALLOC_CACHE_SLAB_H

#include "block/seal.h"
#include "cache/object_class.h"
#include "os/address_map.h"

/* Guarded by the lock of the class's store. */
struct slab {
    uint32_t guard; /* the first thing that an overrun of the last object meets */
    uint32_t free_count;
    struct slab *next, *previous;
    uint64_t free_bits[];
};

static inline size_t slab_objects_size(unsigned object_class)
{
    return (size_t)object_shapes[object_class].count * object_shapes[object_class].size;
}

static inline char *slab_start(const struct slab *slab, unsigned object_class)
{
    return (char *)slab - slab_objects_size(object_class);
}

static inline struct slab *slab_at(char *start, unsigned object_class)
{
    return (struct slab *)(start + slab_objects_size(object_class));
}

static inline bool slab_is_intact(const struct slab *slab)
{
    return slab->guard == (uint32_t)mark_for(slab);
}

/* Where an object's bit is. */
struct slab_bit {
    struct slab *slab;
    uint64_t *word;
    uint64_t mask;
};

static inline struct slab_bit slab_bit_of(void *object, unsigned object_class)
{
    owner entry = load_relaxed(&leaf_of(object)->owners[granule_index(object)]);
    size_t offset = owner_slab_offset(entry, object);
    size_t index = offset * object_shapes[object_class].test.multiplier >> 32;
    struct slab *slab = slab_at((char *)object - offset, object_class);
    return (struct slab_bit){slab, &slab->free_bits[index / 64], (uint64_t)1 << index % 64};
}

/* Divides a used block of the class's slab size into free objects. */
struct slab *slab_format(struct block *block, unsigned object_class);

/* Gives an empty slab back to the main heap. The caller holds no lock. */
void slab_release(struct slab *slab, unsigned object_class);

#endif
