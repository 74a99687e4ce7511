#include "profile/draw.h"

#include "cache/sampling.h"
#include "os/system.h"

#define CHANCE_BITS 32

/* Marsaglia's xorshift, which never gives 0. */
static size_t random_up_to(size_t most)
{
    countdown.random ^= countdown.random << 13;
    countdown.random ^= countdown.random >> 7;
    countdown.random ^= countdown.random << 17;
    return countdown.random % (most + 1);
}

static size_t longest_gap(size_t mean)
{
    return mean / 2 + mean;
}

static ptrdiff_t draw_gap(void)
{
    return (ptrdiff_t)(longest_gap(countdown.mean) - random_up_to(countdown.mean));
}

/* The distance to the next point from a byte chosen at random. A thread that began with a whole gap
 * would never sample its first blocks. */
static ptrdiff_t draw_first_gap(void)
{
    for (;;) {
        ptrdiff_t distance = (ptrdiff_t)random_up_to(longest_gap(countdown.mean));
        if (distance < draw_gap())
            return distance;
    }
}

bool draw_is_due(size_t size)
{
    if (countdown.random == 0) {
        countdown.random = os_random() | 1;
        countdown.bytes = draw_first_gap() - (ptrdiff_t)size;
    }
    if (countdown.bytes >= 0)
        return false;
    if (size >= longest_gap(countdown.mean))
        countdown.bytes = draw_first_gap();
    while (countdown.bytes < 0)
        countdown.bytes += draw_gap();
    return true;
}

/* Up to half the mean, the chance is size / mean. From there it follows a parabola, and reaches 1
 * at the longest gap. */
struct weight draw_weight(size_t size, size_t mean)
{
    if (size <= mean / 2)
        return (struct weight){mean * ONE_BLOCK / size, mean};
    if (size >= longest_gap(mean))
        return (struct weight){ONE_BLOCK, size};
    uint64_t short_by = ((longest_gap(mean) - size) << CHANCE_BITS / 2) / mean;
    uint64_t chance = ((uint64_t)1 << CHANCE_BITS) - short_by * short_by / 2;
    return (struct weight){((uint64_t)ONE_BLOCK << CHANCE_BITS) / chance,
                           (size << CHANCE_BITS) / chance};
}
