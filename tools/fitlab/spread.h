/* Sums up repeated measurements, and says when two of them really differ. */
#ifndef FITLAB_SPREAD_H
#define FITLAB_SPREAD_H

#include <stdbool.h>
#include <stddef.h>

typedef struct estimate {
    double centre, spread;
    size_t samples;
} estimate;

/* The mean and the sample standard deviation. Both functions need at least one value. */
estimate estimate_mean(const double *values, size_t count);

/* The median and half the distance between the quartiles, which one interrupted run cannot move.
 * Sorts the values. */
estimate estimate_median(double *values, size_t count);

/* Whether time `a` is below time `b` by more than noise explains. Both are in seconds. */
bool is_clearly_faster(estimate a, estimate b);

/* Whether a mean is more than two standard errors from `value`. One sample never is. */
bool differs_from(estimate mean, double value);

#endif
