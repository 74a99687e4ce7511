#include "sizeclass/cache_classes.h"

#define CLASS_OF(units)                                                                            \
    ((units) <= 16 ? (units) : (units) <= 32 ? 8 + ((units) + 1) / 2 : 16 + ((units) + 3) / 4)

#define OFFSET_OF(size) (CLASS_OF(((size) + 15) / 16) * LIST_WORDS)
#define UNIT(n) SIXTEEN(OFFSET_OF, (n)*16 + 1)
#define FOUR_UNITS(n) UNIT(n), UNIT((n) + 1), UNIT((n) + 2), UNIT((n) + 3)
#define SIXTEEN_UNITS(n)                                                                           \
    FOUR_UNITS(n), FOUR_UNITS((n) + 4), FOUR_UNITS((n) + 8), FOUR_UNITS((n) + 12)

#define BLOCK_SIZE_OF(n) ((17U + (n) % 16) << (MAX_OBJECT_BITS - BLOCK_STEP_BITS + (n) / 16))
#define DOUBLING(n) SIXTEEN(BLOCK_SIZE_OF, (n)*16)
#define FOUR_DOUBLINGS(n) DOUBLING(n), DOUBLING((n) + 1), DOUBLING((n) + 2), DOUBLING((n) + 3)

_Static_assert(OBJECT_SIZE_OF(OBJECT_CLASS_LIMIT - 1) == MAX_OBJECT_SIZE, "the last object class");
_Static_assert(BLOCK_SIZE_OF(BLOCK_CLASS_COUNT - 1) == MAX_CACHED_SIZE, "the last block class");

// NOLINTBEGIN(bugprone-branch-clone): neighbouring ranges agree at their common end
const uint8_t object_list_offsets[] = {
    LIST_WORDS, SIXTEEN_UNITS(0), SIXTEEN_UNITS(16), SIXTEEN_UNITS(32), SIXTEEN_UNITS(48),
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
