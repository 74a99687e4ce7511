/* A load is what a pattern leaves open: its length, its random numbers and its scale. */
#ifndef FITLAB_LOAD_H
#define FITLAB_LOAD_H

#include "cli.h"

#include <stddef.h>

enum {
    LOAD_ROUNDS = 512, /* above the design's options */
    LOAD_SEED,
    LOAD_REPEAT,
    LOAD_MEAN_SIZE,
    LOAD_LIVE
};

enum { MAX_REPEATS = 1000 };

// clang-format off
#define LOAD_OPTIONS                                                                               \
    {"rounds", required_argument, NULL, LOAD_ROUNDS},                                              \
    {"seed", required_argument, NULL, LOAD_SEED},                                                  \
    {"repeat", required_argument, NULL, LOAD_REPEAT},                                              \
    {"mean-size", required_argument, NULL, LOAD_MEAN_SIZE},                                        \
    {"live", required_argument, NULL, LOAD_LIVE}
// clang-format on

/* All zeros means one run of the pattern as it is. */
typedef struct load {
    unsigned rounds, seed;
    unsigned repeats;                 /* each takes the next seed */
    unsigned mean_bytes, live_blocks; /* for the distributions */
} load;

/* For timing a trace. With `repeats` 0, a long one gets fewer runs, as it averages its own noise.
 */
bool wants_another_run(size_t runs, unsigned repeats, double seconds_so_far);

/* Takes one of LOAD_OPTIONS, or dies. */
void load_choose(load *choice, int option, const char *value);

#endif
