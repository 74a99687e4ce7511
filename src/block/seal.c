#include "block/seal.h"

#include "os/system.h"

struct seal_keys seal_keys;

/* Newton's method: an odd number is its own inverse to 3 bits, and each round doubles that. */
static uint64_t inverse_of(uint64_t odd)
{
    uint64_t inverse = odd;
    for (unsigned bits = 3; bits < 64; bits *= 2)
        inverse *= 2 - odd * inverse;
    return inverse;
}

void seal_keys_choose(void)
{
    if (seal_keys.link != 0)
        return;
    seal_keys.link = os_random() | 1;
    seal_keys.link_inverse = inverse_of(seal_keys.link);
    seal_keys.mark = os_random() | (uint64_t)1 << 63; /* so that no mark is a pointer, or zero */
}
