/* The sizes of small objects, and the shape of the slab for each. Class 0 means "not an object". */
#ifndef FITALLOC_CACHE_OBJECT_CLASS_H
#define FITALLOC_CACHE_OBJECT_CLASS_H

#include "block/block.h"

#define MAX_OBJECT_SIZE ((size_t)1024)
#define OBJECT_CLASS_LIMIT 33U

/* Tells with one multiplication whether an offset in a slab is the start of an object. A multiple
 * k of the size comes out as k times a small number; every other offset, as a huge one. */
struct offset_test {
    uint32_t multiplier, bound;
};

static inline bool offset_is_object(struct offset_test test, uint32_t offset)
{
    return offset * test.multiplier < test.bound;
}

struct object_shape {
    struct offset_test test;
    uint32_t size, count; /* of the objects in a slab */
    uint32_t slab_size;   /* of the slab's block */
};

INTERNAL const struct object_shape object_shapes[OBJECT_CLASS_LIMIT];
INTERNAL const uint8_t object_classes[MAX_OBJECT_SIZE / BLOCK_ALIGNMENT + 1];

static inline unsigned object_class_for(size_t size)
{
    return object_classes[(size + BLOCK_ALIGNMENT - 1) / BLOCK_ALIGNMENT];
}

/* The offset divided by the size. */
static inline unsigned object_index(unsigned object_class, size_t offset)
{
    return (unsigned)(offset * object_shapes[object_class].test.multiplier >> 32);
}

static inline size_t object_size(unsigned object_class)
{
    return object_shapes[object_class].size;
}

#endif
