/* The sizes that the cache rounds requests up to, so that a freed block fits the next request of
 * its class and nothing is searched.
 *
 *     1 to 32     objects in slabs: 16 bytes apart up to 256, then 8 to each doubling up to 1 KiB
 *     33 to 240   tagged blocks: 16 to each doubling up to 8 MiB
 *
 * Sizes here are payloads. Class 0 holds nothing. */
#ifndef FITALLOC_SIZECLASS_CACHE_CLASSES_H
#define FITALLOC_SIZECLASS_CACHE_CLASSES_H

#include "block/block.h"

#define MAX_OBJECT_BITS 10
#define MAX_OBJECT_SIZE ((size_t)1 << MAX_OBJECT_BITS)
#define OBJECT_CLASS_LIMIT 33U

#define MAX_CACHED_BITS 23
#define MAX_CACHED_SIZE ((size_t)1 << MAX_CACHED_BITS)
#define BLOCK_STEP_BITS 4
#define BLOCK_CLASS_COUNT ((MAX_CACHED_BITS - MAX_OBJECT_BITS) << BLOCK_STEP_BITS)
#define CACHE_CLASS_LIMIT (OBJECT_CLASS_LIMIT + BLOCK_CLASS_COUNT)

/* The size of an object class, as a constant expression. */
#define OBJECT_SIZE_OF(c) ((size_t)((c) <= 16 ? (c)*16 : (c) <= 24 ? ((c)-8) * 32 : ((c)-16) * 64))

/* For tables: f(n), f(n + 1) and so on. */
#define FOUR(f, n) f(n), f((n) + 1), f((n) + 2), f((n) + 3)
#define SIXTEEN(f, n) FOUR(f, n), FOUR(f, (n) + 4), FOUR(f, (n) + 8), FOUR(f, (n) + 12)

/* For each size, its class times this: the offset of its list in a thread's cache, in words. */
#define LIST_WORDS 4U
INTERNAL const uint8_t object_list_offsets[MAX_OBJECT_SIZE + 1];

INTERNAL const uint32_t class_sizes[CACHE_CLASS_LIMIT + 1]; /* the last ends the last class */

/* `size` is at most MAX_OBJECT_SIZE. */
static inline unsigned object_class_for(size_t size)
{
    return object_list_offsets[size] / LIST_WORDS;
}

/* The highest class that a payload of this size can serve. It is at least MAX_OBJECT_SIZE. */
static inline unsigned block_class_within(size_t size)
{
    unsigned bits = floor_log2(size);
    return ((bits - MAX_OBJECT_BITS - 1) << BLOCK_STEP_BITS) +
           (unsigned)(size >> (bits - BLOCK_STEP_BITS)) + OBJECT_CLASS_LIMIT - 1;
}

/* The lowest class that holds a request of over MAX_OBJECT_SIZE. */
static inline unsigned block_class_for(size_t size)
{
    return block_class_within(size - 1) + 1;
}

/* Whether a payload of this size is within a block class. */
static inline bool is_block_class_size(size_t size)
{
    size_t first = MAX_OBJECT_SIZE + (MAX_OBJECT_SIZE >> BLOCK_STEP_BITS);
    return size - first < MAX_CACHED_SIZE + (MAX_CACHED_SIZE >> BLOCK_STEP_BITS) - first;
}

static inline size_t class_size(unsigned size_class)
{
    return class_sizes[size_class];
}

static inline bool class_holds(unsigned size_class, size_t size)
{
    return size - class_size(size_class) < class_size(size_class + 1) - class_size(size_class);
}

/* A set of classes has a bit for each. */
#define CLASS_WORDS ((CACHE_CLASS_LIMIT + 63) / 64)

/* The next class in the set, going round; or 0 if it is empty. */
static inline unsigned class_after(const uint64_t set[CLASS_WORDS], unsigned size_class)
{
    unsigned word = size_class / 64;
    uint64_t bits = set[word] & ~(uint64_t)1 << size_class % 64;
    for (unsigned tries = 0; bits == 0 && tries < CLASS_WORDS; tries++)
        bits = set[word = (word + 1) % CLASS_WORDS];
    return bits != 0 ? word * 64 + lowest_bit(bits) : 0;
}

#endif
