/* The maps from block size to class. Classes rise with size, and count from 0. */
#ifndef FITALLOC_SIZECLASS_CLASSES_H
#define FITALLOC_SIZECLASS_CLASSES_H

#include "block/block.h"
#include "fitalloc.h"

/* Fine classes: one for each size below 1 KiB, then 32 for each doubling. The last class takes
 * everything from just under 16 MiB up. Fewer steps make first fit fragment more. */
#define EXACT_BITS 10
#define EXACT_LIMIT ((size_t)1 << EXACT_BITS)
#define EXACT_CLASSES ((unsigned)(EXACT_LIMIT / BLOCK_ALIGNMENT))
#define STEP_BITS 5
#define CLASS_COUNT 512U
#define LAST_CLASS (CLASS_COUNT - 1)

#define MIN_BLOCK_BITS 5

static inline unsigned exact_class(size_t size)
{
    return (unsigned)(size / BLOCK_ALIGNMENT);
}

static inline unsigned fine_class(size_t size)
{
    if (size < EXACT_LIMIT)
        return exact_class(size);
    unsigned bits = floor_log2(size);
    unsigned step = (unsigned)(size >> (bits - STEP_BITS)) - (1U << STEP_BITS);
    unsigned size_class = EXACT_CLASSES + ((bits - EXACT_BITS) << STEP_BITS) + step;
    return size_class < LAST_CLASS ? size_class : LAST_CLASS;
}

/* The sizes in a fine class above the exact ones agree in all but this many low bits. */
static inline unsigned fine_class_width_bits(unsigned size_class)
{
    if (size_class == LAST_CLASS)
        return ADDRESS_BITS;
    return ((size_class - EXACT_CLASSES) >> STEP_BITS) + EXACT_BITS - STEP_BITS;
}

static inline unsigned class_of(fit_classes scheme, size_t size)
{
    if (LIKELY(scheme == FIT_CLASSES_FINE))
        return fine_class(size);
    return scheme == FIT_CLASSES_ONE_LIST ? 0 : floor_log2(size) - MIN_BLOCK_BITS;
}

/* The classes that blocks can have are those from first_class up to, not including, class_limit. */
unsigned first_class(fit_classes scheme);
unsigned class_limit(fit_classes scheme);
size_t class_min_size(fit_classes scheme, unsigned size_class);

#endif
