/* Seeded random numbers that are the same on every machine and take no lock. */
#ifndef FITALLOC_STRESS_RANDOM_H
#define FITALLOC_STRESS_RANDOM_H

#include <stddef.h>
#include <stdint.h>

/* SplitMix64, for which any state is a good seed. */
static inline uint64_t random_next(uint64_t *state)
{
    uint64_t bits = *state += 0x9e3779b97f4a7c15;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
}

static inline size_t random_below(uint64_t *state, size_t bound)
{
    return random_next(state) % bound;
}

#endif
