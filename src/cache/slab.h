/* A slab is a granule-aligned block of the main heap, divided into objects of one class:
 *
 *     | head | object | object | ... | struct slab | foot |
 *
 * With the objects first, each is aligned to every power of two that divides its size. Every free
 * object, wherever it is listed, begins with its marks.
 *
 * To fill a small hole, or while its class is little used, a slab may lack its first granules.
 * Offsets still count from its origin, where a whole one would begin. */
#ifndef FITALLOC_CACHE_SLAB_H
#define FITALLOC_CACHE_SLAB_H

#include "block/encoding.h"
#include "cache/object_class.h"
#include "pages/page_map.h"

struct slab {
    /* Constant. */
    uint32_t guard; /* the first thing that an overrun of the last object meets */
    uint16_t count;
    /* Guarded by the lock of the class's store. */
    uint16_t free_count;
    struct slab *next, *previous;
    uint64_t free_bits[];
};

#define MAX_SLAB_WORDS 4 /* of its bitmap */

static inline size_t slab_objects_size(unsigned object_class)
{
    return (size_t)object_shapes[object_class].count * object_shapes[object_class].size;
}

static inline char *slab_origin(const struct slab *slab, unsigned object_class)
{
    return (char *)slab - slab_objects_size(object_class);
}

static inline struct block *slab_block(const struct slab *slab, unsigned object_class)
{
    char *first = (char *)slab - slab->count * object_size(object_class);
    return (struct block *)align_down(first, GRANULE);
}

static inline bool slab_is_intact(const struct slab *slab)
{
    return slab->guard == (uint32_t)canary_for(slab);
}

/* Divides a used block of `size` bytes, a whole number of granules, into free objects. */
struct slab *slab_format(struct block *block, size_t size, unsigned object_class, unsigned shard);

/* Gives an empty slab back to the main heap. The caller holds no lock. */
void slab_release(struct slab *slab, unsigned object_class);

#endif
