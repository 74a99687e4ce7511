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
    uint32_t size;  /* of its block */
    uint16_t size_class;
    /* Guarded by the lock of its shard. */
    bool is_sparse; /* it is on its class's list of sparse slabs */
    struct slab *next, *previous;
};

/* What each free needs of a slab is kept apart from it, in its granules' words of the page map.
 * There the records of a thousand slabs share 34 pages, so freeing in random order seldom misses
 * the TLB. The tally is the last granule's word, and the words before it have a bit for each free
 * object; the last object's bit is the last one. Guarded by the lock of the slab's shard. */
struct __attribute__((may_alias)) slab_tally {
    uint16_t count, free_count;
    uint16_t nearly_empty; /* from this many free objects on, it could be dissolved */
};

#define SLAB_WORDS (SLAB_SIZE / GRANULE - 1)
#define SLAB_BITS (64 * SLAB_WORDS)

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

static inline char *slab_origin(const struct slab *slab)
{
    return (char *)slab - slab_shapes[slab->size_class].objects_size;
}

static inline struct slab_tally *tally_at(const char *origin)
{
    return (struct slab_tally *)granule_word(origin + SLAB_SIZE - 1);
}

static inline struct slab_tally *tally_of(const struct slab *slab)
{
    return tally_at(slab_origin(slab));
}

static inline uint64_t *tally_bits(struct slab_tally *tally)
{
    return (uint64_t *)tally - SLAB_WORDS;
}

/* These two convert between an object's offset from the origin and its bit. */
static inline size_t bit_of_offset(unsigned size_class, size_t offset)
{
    const struct slab_shape *shape = &slab_shapes[size_class];
    return (offset * shape->test.multiplier >> 32) + SLAB_BITS - shape->count;
}

static inline char *object_of_bit(const struct slab *slab, size_t bit)
{
    return (char *)slab - (SLAB_BITS - bit) * class_size(slab->size_class);
}

static inline bool bit_is_free(struct slab_tally *tally, size_t bit)
{
    return tally_bits(tally)[bit / 64] >> bit % 64 & 1;
}

static inline struct block *slab_block(const struct slab *slab)
{
    return (struct block *)(slab_origin(slab) + SLAB_SIZE - (slab->size & -GRANULE));
}

static inline bool slab_is_intact(const struct slab *slab)
{
    return slab->guard == (uint32_t)canary_for(slab);
}

/* The least block that is worth making a slab of. */
size_t slab_min_size(unsigned size_class);

/* Divides a taken block into free objects. */
struct slab *slab_format(struct block *block, unsigned size_class, unsigned shard);

/* Makes a slab's block an ordinary part of the main heap again, as far as the page map knows. */
void slab_unformat(struct block *block);

/* Takes the `count` lowest free objects into slots, the lowest last. */
void slab_take(struct slab *slab, slot *slots, size_t count);

struct run {
    slot *end;
    size_t added;
    void *freed_twice; /* one that was free already, or NULL */
};

/* Sets the bits of the objects in the slots from `at` on, for as long as they are the slab's. The
 * slab itself is not read. */
struct run slab_put_run(const struct slab *slab, unsigned size_class, struct slab_tally *tally,
                        slot *at, slot *end);

#endif
