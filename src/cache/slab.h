/* A slab is a granule-aligned block of the main heap, divided into objects of one class:
 *
 *     | head | object | object | ... | struct slab | foot |
 *
 * With the objects first, each is aligned to every power of two that divides its size. Every free
 * object, wherever it is listed, begins with its canaries.
 *
 * To fill a small hole, or while its class is little used, a slab may lack its first granules.
 * Offsets still count from its origin, where a whole one would begin. */
#ifndef FITALLOC_CACHE_SLAB_H
#define FITALLOC_CACHE_SLAB_H

#include "block/encoding.h"
#include "cache/entry.h"
#include "cache/tuning.h"

struct slab {
    /* Constant. */
    uint32_t guard; /* the first thing that an overrun of the last object meets */
    uint16_t size_class, count;
    uint32_t size; /* of its block */
    /* Guarded by the lock of its shard. */
    uint16_t free_count;
    bool is_sparse; /* it is on its class's list of sparse slabs */
    struct slab *next, *previous;
    uint64_t free_bits[];
};

struct slab_shape {
    struct offset_test test;
    uint32_t count, objects_size; /* in a whole slab */
};

INTERNAL const struct slab_shape slab_shapes[OBJECT_CLASS_LIMIT];

static inline struct slab *slab_at(map_entry entry, const void *address)
{
    return (struct slab *)((uintptr_t)address - entry_offset(entry, address) +
                           slab_shapes[entry_class(entry)].objects_size);
}

/* The offset divided by the size. */
static inline size_t object_index(unsigned size_class, size_t offset)
{
    return offset * slab_shapes[size_class].test.multiplier >> 32;
}

static inline char *slab_origin(const struct slab *slab)
{
    return (char *)slab - slab_shapes[slab->size_class].objects_size;
}

static inline struct block *slab_block(const struct slab *slab)
{
    char *first = (char *)slab - slab->count * class_size(slab->size_class);
    return (struct block *)align_down(first, GRANULE);
}

static inline bool slab_is_intact(const struct slab *slab)
{
    return slab->guard == (uint32_t)canary_for(slab);
}

static inline bool slab_has_free(const struct slab *slab, size_t index)
{
    return slab->free_bits[index / 64] >> index % 64 & 1;
}

/* Whether so few objects are in use, or in threads' lists, that it could be dissolved. */
static inline bool slab_is_nearly_empty(const struct slab *slab)
{
    return slab->count - slab->free_count <= 1 + slab->count / OBJECTS_PER_SURVIVOR;
}

/* The least block that is worth making a slab of. */
size_t slab_min_size(unsigned size_class);

/* Divides a taken block into free objects. */
struct slab *slab_format(struct block *block, unsigned size_class, unsigned shard);

/* Makes a slab's block an ordinary part of the main heap again, as far as the page map knows. */
void slab_unformat(struct block *block);

/* Takes the `count` lowest free objects into slots, the lowest last. */
void slab_take(struct slab *slab, slot *slots, size_t count);

/* Takes back the objects in the slots from `*at` on, for as long as they are the slab's. Returns
 * one that was free already, or NULL. */
void *slab_put(struct slab *slab, slot **at, slot *end);

#endif
