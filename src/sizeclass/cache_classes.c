#include "sizeclass/cache_classes.h"

#define CLASS_OF(units)                                                                            \
    ((units) <= 16 ? (units) : (units) <= 32 ? 8 + ((units) + 1) / 2 : 16 + ((units) + 3) / 4)

#define BLOCK_SIZE_OF(n) ((17U + (n) % 16) << (MAX_OBJECT_BITS - BLOCK_STEP_BITS + (n) / 16))
#define DOUBLING(n) SIXTEEN(BLOCK_SIZE_OF, (n)*16)
#define FOUR_DOUBLINGS(n) DOUBLING(n), DOUBLING((n) + 1), DOUBLING((n) + 2), DOUBLING((n) + 3)

_Static_assert(OBJECT_SIZE_OF(OBJECT_CLASS_LIMIT - 1) == MAX_OBJECT_SIZE, "the last object class");
_Static_assert(BLOCK_SIZE_OF(BLOCK_CLASS_COUNT - 1) == MAX_CACHED_SIZE, "the last block class");

// NOLINTBEGIN(bugprone-branch-clone): neighbouring ranges agree at their common end
const uint8_t object_classes[] = {
    1, SIXTEEN(CLASS_OF, 1), SIXTEEN(CLASS_OF, 17), SIXTEEN(CLASS_OF, 33), SIXTEEN(CLASS_OF, 49),
};

const uint32_t class_sizes[] = {
    0,
    SIXTEEN(OBJECT_SIZE_OF, 1),
    SIXTEEN(OBJECT_SIZE_OF, 17),
    FOUR_DOUBLINGS(0),
    FOUR_DOUBLINGS(4),
    FOUR_DOUBLINGS(8),
    DOUBLING(12),
    BLOCK_SIZE_OF(BLOCK_CLASS_COUNT),
};
// NOLINTEND(bugprone-branch-clone)
