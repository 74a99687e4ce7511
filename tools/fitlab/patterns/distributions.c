/* Random sizes and random lifetimes: each step replaces one of the live blocks, chosen at
 * random, with a block of a new size. Threads divide the items and the steps. */
#include "worker.h"

#include <math.h>

enum {
    ROUND_STEPS = 1000,
    ROUNDS = 200 /* replaces each of 10,000 blocks 20 times, by when the figures have settled */
};

/* Strictly between 0 and 1, so that its logarithm is finite. */
static double draw_fraction(worker *self)
{
    return (worker_random(self) + 0.5) / (RAND_MAX + 1.0);
}

/* Each of the four has a mean of 1, so that only the shape differs. */

static double draw_uniform(worker *self)
{
    return 2 * draw_fraction(self);
}

/* Box and Muller's transform. The deviation is a quarter of the mean. */
static double draw_normal(worker *self)
{
    double radius = sqrt(-2 * log(draw_fraction(self)));
    return 1 + 0.25 * radius * cos(2 * M_PI * draw_fraction(self));
}

static double draw_exponential(worker *self)
{
    return -log(draw_fraction(self));
}

/* Mostly small with a long tail, as in real programs: 0.9 * 0.25 + 0.1 * 7.75 = 1. */
static double draw_hyperexponential(worker *self)
{
    double scale = draw_fraction(self) < 0.9 ? 0.25 : 7.75;
    return scale * draw_exponential(self);
}

double pattern_variation(const pattern *distribution)
{
    /* An exponential of mean m has a mean square of 2 m^2. */
    static const double variances[] = {1.0 / 3, 0.25 * 0.25, 1,
                                       2 * (0.9 * 0.25 * 0.25 + 0.1 * 7.75 * 7.75) - 1};
    return sqrt(variances[distribution - distribution_patterns]);
}

static uint32_t pick_size(worker *self)
{
    return self->sizes[1][worker_random(self) % ITEMS];
}

/* Draws the sizes ahead into set 1, to keep logarithms out of the timed phase. */
static void draw_sizes(worker *self)
{
    static double (*const draws[])(worker *) = {draw_uniform, draw_normal, draw_exponential,
                                                draw_hyperexponential};
    double (*draw)(worker *) = draws[self->pattern - distribution_patterns];
    for (unsigned i = 0; i < ITEMS; i++)
        self->sizes[1][i] = (uint32_t)fmax(1, ceil(self->mean_bytes * draw(self)));
    for (unsigned i = 0; i < self->items; i++)
        worker_take_item(self, i, pick_size(self));
}

static void churn(worker *self)
{
    unsigned steps = worker_share(self, ROUND_STEPS);
    for (unsigned round = 0; round < self->rounds; round++) {
        worker_begin_round(self, round, self->rounds);
        for (unsigned step = 0; step < steps; step++) {
            unsigned victim = worker_random(self) % self->items;
            worker_give_item(self, victim);
            worker_take_item(self, victim, pick_size(self));
        }
    }
    worker_read_figures(self);
}

const pattern distribution_patterns[] = {
    {"uniform", "random churn, sizes from 1 byte to twice the mean", PATTERN_DISTRIBUTION, ROUNDS,
     draw_sizes, churn},
    {"normal", "random churn, with a deviation of a quarter of the mean", PATTERN_DISTRIBUTION,
     ROUNDS, draw_sizes, churn},
    {"exponential", "random churn, with a deviation equal to the mean", PATTERN_DISTRIBUTION,
     ROUNDS, draw_sizes, churn},
    {"hyperexponential", "random churn, 90% small blocks and 10% that are 31 times as large",
     PATTERN_DISTRIBUTION, ROUNDS, draw_sizes, churn},
    {0},
};
