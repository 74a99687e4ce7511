#include "sizeclass/cache_classes.h"

#define PAYLOAD_OF(n) ((17U + (n) % 16) << (MAX_OBJECT_BITS - BLOCK_STEP_BITS + (n) / 16))
#define BLOCK_SIZE_OF(n) (PAYLOAD_OF(n) + MARGIN_FOR(PAYLOAD_OF(n)) + BLOCK_OVERHEAD)
#define SIXTY_FOUR(f, n)                                                                           \
    SIXTEEN(f, n), SIXTEEN(f, (n) + 16), SIXTEEN(f, (n) + 32), SIXTEEN(f, (n) + 48)
#define EACH_BLOCK_CLASS(f) SIXTY_FOUR(f, 0), SIXTY_FOUR(f, 64), SIXTY_FOUR(f, 128), SIXTEEN(f, 192)

_Static_assert(OBJECT_SIZE_OF(FIRST_PAGE_CLASS - 1) == MAX_OBJECT_SIZE, "the last small class");
_Static_assert(PAYLOAD_OF(BLOCK_CLASS_COUNT - 1) == MAX_CACHED_SIZE, "the last block class");

const uint32_t class_sizes[] = {0, EACH_OBJECT_CLASS(OBJECT_SIZE_OF), EACH_BLOCK_CLASS(PAYLOAD_OF)};
const uint32_t class_block_sizes[] = {[FIRST_BLOCK_CLASS] = EACH_BLOCK_CLASS(BLOCK_SIZE_OF)};

unsigned class_after(const struct class_bits *set, unsigned size_class)
{
    const unsigned words = sizeof set->words / sizeof set->words[0];
    unsigned word = size_class / 64;
    uint64_t bits = set->words[word] & ~(uint64_t)1 << size_class % 64;
    for (unsigned tries = 0; bits == 0 && tries < words; tries++)
        bits = set->words[word = (word + 1) % words];
    return bits != 0 ? word * 64 + lowest_bit(bits) : 0;
}
