#include "sizeclass/cache_classes.h"

#define BLOCK_SIZE_OF(n) ((17U + (n) % 16) << (MAX_OBJECT_BITS - BLOCK_STEP_BITS + (n) / 16))
#define DOUBLING(n) SIXTEEN(BLOCK_SIZE_OF, (n)*16)
#define FOUR_DOUBLINGS(n) DOUBLING(n), DOUBLING((n) + 1), DOUBLING((n) + 2), DOUBLING((n) + 3)

_Static_assert(OBJECT_SIZE_OF(FIRST_PAGE_CLASS - 1) == MAX_OBJECT_SIZE, "the last small class");
_Static_assert(BLOCK_SIZE_OF(BLOCK_CLASS_COUNT - 1) == MAX_CACHED_SIZE, "the last block class");

const uint32_t class_sizes[] = {0,
                                EACH_OBJECT_CLASS(OBJECT_SIZE_OF),
                                FOUR_DOUBLINGS(0),
                                FOUR_DOUBLINGS(4),
                                FOUR_DOUBLINGS(8),
                                DOUBLING(12)};

unsigned class_after(const struct class_bits *set, unsigned size_class)
{
    const unsigned words = sizeof set->words / sizeof set->words[0];
    unsigned word = size_class / 64;
    uint64_t bits = set->words[word] & ~(uint64_t)1 << size_class % 64;
    for (unsigned tries = 0; bits == 0 && tries < words; tries++)
        bits = set->words[word = (word + 1) % words];
    return bits != 0 ? word * 64 + lowest_bit(bits) : 0;
}
