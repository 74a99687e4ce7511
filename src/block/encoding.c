#include "block/encoding.h"

#include "os/system.h"
#include "sync/growth.h"

struct secrets secrets;

/* Newton's method: an odd number is its own inverse to 3 bits, and each round doubles that. */
static uint64_t inverse_of(uint64_t odd)
{
    uint64_t inverse = odd;
    for (unsigned bits = 3; bits < 64; bits *= 2)
        inverse *= 2 - odd * inverse;
    return inverse;
}

void secrets_choose(void)
{
    growth_lock();
    if (secrets.link == 0) {
        secrets.link = os_random() | 1;
        secrets.link_inverse = inverse_of(secrets.link);
    }
    growth_unlock();
}
