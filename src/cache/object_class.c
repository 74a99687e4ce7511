#include "cache/object_class.h"

#include "cache/slab.h"

/* Classes are 16 bytes apart up to 256, then eight to each doubling. */
#define SIZE_OF(c) ((c) <= 16 ? (c)*16 : (c) <= 24 ? ((c)-8) * 32 : ((c)-16) * 64)
#define CLASS_OF(units)                                                                            \
    ((units) <= 16 ? (units) : (units) <= 32 ? 8 + ((units) + 1) / 2 : 16 + ((units) + 3) / 4)

/* A smaller slab is likelier to empty; a larger one loses less to its header, and goes to the heap
 * less often. The extra granule leaves room for the header. */
#define USUAL_SLAB_SIZE (16 * KIB)
#define MIN_OBJECTS 31
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))
#define SLAB_SIZE(size)                                                                            \
    LESSER(GREATER(USUAL_SLAB_SIZE, ((size)*MIN_OBJECTS / GRANULE + 1) * GRANULE),                 \
           (size)*MAX_SLAB_WORDS * 64)
#define BITMAP_SIZE(size) ((SLAB_SIZE(size) / (size) + 63) / 64 * sizeof(uint64_t))
#define COUNT(size)                                                                                \
    ((SLAB_SIZE(size) - BLOCK_OVERHEAD - sizeof(struct slab) - BITMAP_SIZE(size)) / (size))
#define MULTIPLIER(size) (((size_t)1 << 32) / (size) + 1)
#define BOUND(size) (uint32_t)(COUNT(size) * (size)*MULTIPLIER(size))
#define SHAPE(size)                                                                                \
    {                                                                                              \
        {MULTIPLIER(size), BOUND(size)}, size, COUNT(size), SLAB_SIZE(size)                        \
    }

#define SHAPE_OF(c) SHAPE((size_t)SIZE_OF(c))
#define FOUR(f, n) f(n), f((n) + 1), f((n) + 2), f((n) + 3)
#define SIXTEEN(f, n) FOUR(f, n), FOUR(f, (n) + 4), FOUR(f, (n) + 8), FOUR(f, (n) + 12)

_Static_assert(SIZE_OF(OBJECT_CLASS_LIMIT - 1) == MAX_OBJECT_SIZE, "the last class");
_Static_assert(SLAB_SIZE(MAX_OBJECT_SIZE) <= UINT16_MAX, "the page map holds a 16-bit offset");

// NOLINTBEGIN(bugprone-branch-clone): neighbouring ranges agree at their common end
const struct object_shape object_shapes[OBJECT_CLASS_LIMIT] = {
    {{0, 0}, 0, 0, 0},
    SIXTEEN(SHAPE_OF, 1),
    SIXTEEN(SHAPE_OF, 17),
};

const uint8_t object_classes[] = {
    1, SIXTEEN(CLASS_OF, 1), SIXTEEN(CLASS_OF, 17), SIXTEEN(CLASS_OF, 33), SIXTEEN(CLASS_OF, 49),
};
// NOLINTEND(bugprone-branch-clone)
