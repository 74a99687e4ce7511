#include "spread.h"

#include <math.h>
#include <stdlib.h>

enum { MIN_SAMPLES_FOR_QUARTILES = 5 };

/* Where a heap lies in memory moves its time by this share, however often it is run. */
static const double LAYOUT_NOISE = 0.1;
/* In seconds: a few page faults; and a time slice lost, which too few runs cannot reveal. */
static const double FAULT_NOISE = 100e-6, SCHEDULER_NOISE = 20e-3;

estimate estimate_mean(const double *values, size_t count)
{
    double sum = 0, squares = 0;
    for (size_t i = 0; i < count; i++)
        sum += values[i] - values[0]; /* so that equal values give a spread of exactly 0 */
    double mean = values[0] + sum / (double)count;
    for (size_t i = 0; i < count; i++)
        squares += (values[i] - mean) * (values[i] - mean);
    return (estimate){mean, count > 1 ? sqrt(squares / (double)(count - 1)) : 0, count};
}

static int compare_values(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

estimate estimate_median(double *values, size_t count)
{
    qsort(values, count, sizeof *values, compare_values);
    size_t last = count - 1;
    return (estimate){(values[last / 2] + values[count / 2]) / 2,
                      (values[last - last / 4] - values[last / 4]) / 2, count};
}

bool is_clearly_faster(estimate a, estimate b)
{
    double least_gap = a.samples < MIN_SAMPLES_FOR_QUARTILES ? SCHEDULER_NOISE : FAULT_NOISE;
    return b.centre - a.centre > a.spread + b.spread + LAYOUT_NOISE * a.centre + least_gap;
}

bool differs_from(estimate mean, double value)
{
    return mean.samples > 1 &&
           fabs(mean.centre - value) > 2 * mean.spread / sqrt((double)mean.samples);
}
