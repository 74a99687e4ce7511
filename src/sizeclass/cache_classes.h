/* The sizes that the cache rounds requests up to, so that a freed block fits the next request of
 * its class and nothing is searched.
 *
 *     1 to 32     objects in slabs: 16 bytes apart up to 256, then 8 to each doubling up to 1 KiB
 *     33 to 44    objects of 1 to 12 whole pages, for aligned requests that leave no room for tags
 *     45 to 252   tagged blocks: 16 to each doubling up to 8 MiB
 *
 * Sizes here are payloads. Class 0 holds nothing. */
#ifndef FITALLOC_SIZECLASS_CACHE_CLASSES_H
#define FITALLOC_SIZECLASS_CACHE_CLASSES_H

#include "block/block.h"
#include "os/system.h"

#define MAX_OBJECT_BITS 10
#define MAX_OBJECT_SIZE ((size_t)1 << MAX_OBJECT_BITS)
#define MAX_CACHED_BITS 23
#define MAX_CACHED_SIZE ((size_t)1 << MAX_CACHED_BITS)
#define BLOCK_STEP_BITS 4
#define MAX_OBJECT_PAGES 12U /* beyond this, a further page for tags adds under a twelfth */

#define FIRST_PAGE_CLASS 33U
#define OBJECT_CLASS_LIMIT (FIRST_PAGE_CLASS + MAX_OBJECT_PAGES)
#define FIRST_BLOCK_CLASS OBJECT_CLASS_LIMIT
#define BLOCK_CLASS_COUNT ((MAX_CACHED_BITS - MAX_OBJECT_BITS) << BLOCK_STEP_BITS)
#define CACHE_CLASS_LIMIT (FIRST_BLOCK_CLASS + BLOCK_CLASS_COUNT)

/* The classes of small objects share one size of slab, so that any can reuse an empty one. A
 * smaller slab changes lists and goes to the bins more often. Of a larger one, a sleeping thread's
 * list keeps more resident. The odd KiB lets 32 words of the page map cover 32 KiB of the smallest
 * objects, and spreads the headers over the CPU's cache. */
#define SLAB_SIZE (33 * KIB)

/* The size of an object class, as a constant expression. */
#define OBJECT_SIZE_OF(c)                                                                          \
    ((size_t)(c) * ((c) <= 16   ? 16                                                               \
                    : (c) <= 24 ? 32                                                               \
                    : (c) <= 32 ? 64                                                               \
                                : MIN_PAGE) -                                                      \
     ((c) <= 16   ? 0                                                                              \
      : (c) <= 24 ? 256                                                                            \
      : (c) <= 32 ? KIB                                                                            \
                  : 32 * MIN_PAGE))

/* For tables: f(n), f(n + 1) and so on. */
#define FOUR(f, n) f(n), f((n) + 1), f((n) + 2), f((n) + 3)
#define SIXTEEN(f, n) FOUR(f, n), FOUR(f, (n) + 4), FOUR(f, (n) + 8), FOUR(f, (n) + 12)
#define EACH_OBJECT_CLASS(f) SIXTEEN(f, 1), SIXTEEN(f, 17), FOUR(f, 33), FOUR(f, 37), FOUR(f, 41)

INTERNAL const uint32_t class_sizes[CACHE_CLASS_LIMIT];

static inline size_t class_size(unsigned size_class)
{
    return class_sizes[size_class];
}

static inline bool is_object_class(unsigned size_class)
{
    return size_class < OBJECT_CLASS_LIMIT;
}

/* A block of a class may have a margin between its payload and its foot. It begins with a copy of
 * the foot, which is the one that free looks at. There are two reasons for a margin:
 *
 * - Every call writes its block's head. If that shared a cache line with the word that another
 *   thread's free reads, both would run at half speed. From 6 KiB on, a line between costs 1%.
 * - Blocks of whole pages would each begin 16 bytes further into a page than the last. On AMD's
 *   Zen, a copy from one to the next then takes twenty times as long. Half a page has
 *   the same margin, so that the hole that two leave holds a whole one. */
#define MARGIN_FOR(size)                                                                           \
    ((size) >= 6 * KIB ? CACHE_LINE : (size) % (MIN_PAGE / 2) == 0 ? MIN_BLOCK_SIZE : 0)

INTERNAL const uint32_t class_block_sizes[CACHE_CLASS_LIMIT];

/* Of a block of the class, with its tags and its margin. */
static inline size_t class_block_size(unsigned size_class)
{
    return class_block_sizes[size_class];
}

/* `size` is at most MAX_OBJECT_SIZE. */
static inline unsigned object_class_for(size_t size)
{
    unsigned units = (unsigned)((max_size(size, 1) + BLOCK_ALIGNMENT - 1) / BLOCK_ALIGNMENT);
    return units <= 16 ? units : units <= 32 ? 8 + (units + 1) / 2 : 16 + (units + 3) / 4;
}

/* The lowest class that holds a request of over MAX_OBJECT_SIZE. */
static inline unsigned block_class_for(size_t size)
{
    unsigned bits = floor_log2(size - 1);
    return ((bits - MAX_OBJECT_BITS - 1) << BLOCK_STEP_BITS) +
           (unsigned)((size - 1) >> (bits - BLOCK_STEP_BITS)) + FIRST_BLOCK_CLASS;
}

/* A set of classes has a bit for each. */
struct class_bits {
    uint64_t words[(CACHE_CLASS_LIMIT + 63) / 64];
};

static inline void class_bits_put(struct class_bits *set, unsigned size_class, bool is_member)
{
    uint64_t *word = &set->words[size_class / 64], bit = (uint64_t)1 << size_class % 64;
    *word = is_member ? *word | bit : *word & ~bit;
}

/* The bits of a class and of those above it, as far as the end of their word. */
static inline uint64_t class_bits_from(const struct class_bits *set, unsigned size_class)
{
    return set->words[size_class / 64] >> size_class % 64;
}

/* The next class in the set, going round; or 0 if it is empty. */
unsigned class_after(const struct class_bits *set, unsigned size_class);

#endif
