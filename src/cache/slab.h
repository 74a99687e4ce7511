/* A slab is a block of the main heap, made of whole granules and divided into objects of one class:
 *
 *     | head | object | object | ... | struct slab | foot |
 *
 * With the objects first, each is aligned to every power of two that divides its size, up to the
 * slab's own alignment. A slab that was cut from a longer one may have a lead of less than an
 * object before its first. Every free object, wherever it is listed, begins with its canaries.
 *
 * Objects are numbered back from the header: the last is -1. So a slab may be of any length. */
#ifndef FITALLOC_CACHE_SLAB_H
#define FITALLOC_CACHE_SLAB_H

#include "block/encoding.h"
#include "cache/entry.h"
#include "cache/tuning.h"

/* By how many of its objects are free. A sparse slab has so few in use that it may be dissolved. */
enum slab_state { SLAB_PARTIAL, SLAB_SPARSE, SLAB_EMPTY, SLAB_FULL };

struct slab {
    /* Constant. */
    uint32_t guard;         /* the first thing that an overrun of the last object meets */
    uint32_t size;          /* of its block */
    uint16_t max_survivors; /* the most objects in use with which it is sparse */
    uint8_t size_class;
    /* Guarded by the lock of its shard. */
    uint8_t state; /* an enum slab_state, which names its list; a full slab is on none */
    struct slab *next, *previous;
};

/* What each free needs of a slab is kept apart from it, in its granules' words of the page map.
 * There the records of 16 MiB of slabs share 32 pages, so freeing in random order seldom misses
 * the TLB. The tally is the word of the header's granule. The words before it have a bit for each
 * free object, numbered back in the same way. Guarded by the lock of the slab's shard. */
struct __attribute__((may_alias)) slab_tally {
    uint16_t count, used;
    uint16_t next_move; /* with only this many used, it may belong on another list */
};

INTERNAL const struct place_test place_tests[OBJECT_CLASS_LIMIT];

static inline struct slab *slab_at(map_entry entry, const void *object)
{
    return (struct slab *)((char *)object - entry_place(entry, object));
}

static inline struct slab_tally *tally_of(const struct slab *slab)
{
    return (struct slab_tally *)granule_word(slab);
}

/* Of the object that starts at a place. The multiplier is minus just over 2^32 / size. */
static inline ptrdiff_t object_number(struct place_test test, ptrdiff_t place)
{
    return (place + 1) * (0 - test.multiplier) >> 32;
}

static inline size_t tally_free_count(const struct slab_tally *tally)
{
    return (size_t)(tally->count - tally->used);
}

static inline char *slab_object(const struct slab *slab, ptrdiff_t number)
{
    return (char *)slab + number * (ptrdiff_t)class_size(slab->size_class);
}

static inline uint64_t *tally_word(struct slab_tally *tally, ptrdiff_t number)
{
    return (uint64_t *)tally + (number >> 6);
}

static inline bool tally_is_free(struct slab_tally *tally, ptrdiff_t number)
{
    return *tally_word(tally, number) >> (number & 63) & 1;
}

static inline struct block *slab_block(const struct slab *slab)
{
    return (struct block *)align_down(slab_object(slab, -(ptrdiff_t)tally_of(slab)->count),
                                      GRANULE);
}

static inline bool slab_is_intact(const struct slab *slab)
{
    return slab->guard == (uint32_t)canary_for(slab);
}

/* The sizes of the blocks that a class's slabs are made of, and their alignment. */
struct slab_shape {
    size_t min_size, max_size, alignment;
};

struct slab_shape slab_shape_of(unsigned size_class);

/* The shortest part of a slab's block that could be a slab itself, with this object in it. */
struct span slab_least_around(struct span whole, char *object, unsigned size_class);

/* Divides a taken block into free objects. The slab is on no list, and so counts as full. Only the
 * second writes their canaries. */
struct slab *slab_lay_out(struct block *block, size_t lead, unsigned size_class, unsigned shard);
struct slab *slab_create(struct block *block, unsigned size_class, unsigned shard);

void slab_mark_used(struct slab *slab, const char *object);

/* Lists the objects that are in use, lowest first. Returns how many. */
size_t slab_list_used(const struct slab *slab, char **objects);

/* Takes the `count` lowest free objects into slots, the lowest last. */
void slab_take(struct slab *slab, slot *slots, size_t count);

/* Marks the objects in the slots from `at` on as free, for as long as they are this slab's and in
 * use. Returns the next slot. It does not touch the header. */
slot *slab_put(struct slab *slab, struct slab_tally *tally, unsigned size_class, slot *at,
               slot *end);

static inline enum slab_state slab_state_by_tally(const struct slab *slab)
{
    const struct slab_tally *tally = tally_of(slab);
    if (tally->used == 0 || tally->used == tally->count)
        return tally->used == 0 ? SLAB_EMPTY : SLAB_FULL;
    return tally->used <= slab->max_survivors ? SLAB_SPARSE : SLAB_PARTIAL;
}

#endif
