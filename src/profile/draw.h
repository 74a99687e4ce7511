/* Which bytes are sampled, and what a sample stands for.
 *
 * Sample points lie along the bytes that a thread allocates, and a block that holds one is sampled.
 * The gaps are uniform from half the mean to one and a half. The usual exponential gaps would put a
 * site of 128 samples out by 9% on average; these give 3%, and need no logarithm. */
#ifndef FITALLOC_PROFILE_DRAW_H
#define FITALLOC_PROFILE_DRAW_H

#include "base/base.h"

#define ONE_BLOCK 1024 /* counts are in fractions of a block */

struct weight {
    uint64_t count, bytes;
};

/* As the sampler's is_due. */
bool draw_is_due(size_t size);

/* The block over its chance of being sampled, which makes every sum an unbiased estimate. */
struct weight draw_weight(size_t size, size_t mean);

#endif
