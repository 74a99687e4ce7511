/* Makes the same seeded random calls on a heap and on the model, and fails the current cmocka test
 * at the first difference. */
#ifndef FITALLOC_TESTS_TRIAL_H
#define FITALLOC_TESTS_TRIAL_H

#include <fitalloc.h>

/* How often a trial reached the cases that make it worth running. */
typedef struct coverage {
    size_t reuses, growths, refusals;
} coverage;

/* `heap` must be empty and have `options`, whose limit must also reflect the room in any buffer.
 * On the policy heap, each call draws its own policy. */
coverage run_trial(fit_heap *heap, const fit_heap_options *options, uint64_t seed, size_t calls,
                   size_t max_live);

#endif
