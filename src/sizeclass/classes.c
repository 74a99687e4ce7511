#include "sizeclass/classes.h"

_Static_assert(MIN_BLOCK_SIZE == 1U << MIN_BLOCK_BITS, "the first power-of-two class");

unsigned first_class(fit_classes scheme)
{
    return class_of(scheme, MIN_BLOCK_SIZE);
}

unsigned class_limit(fit_classes scheme)
{
    return class_of(scheme, TAG_VALUE_MASK) + 1;
}

size_t class_min_size(fit_classes scheme, unsigned size_class)
{
    if (scheme != FIT_CLASSES_FINE)
        return MIN_BLOCK_SIZE << size_class;
    if (size_class < EXACT_CLASSES)
        return size_class * BLOCK_ALIGNMENT;
    unsigned doublings = (size_class - EXACT_CLASSES) >> STEP_BITS;
    size_t step = (size_class - EXACT_CLASSES) % (1U << STEP_BITS);
    return (EXACT_LIMIT + (step << (EXACT_BITS - STEP_BITS))) << doublings;
}
