/* A design is one set of heap options. The command line chooses several at once. */
#ifndef FITLAB_DESIGN_H
#define FITLAB_DESIGN_H

#include "cli.h"
#include "fitalloc.h"

#include <jansson.h>

/* The first four take a list of words, and the rest a size. */
enum {
    DESIGN_POLICY = 256, /* above every option letter */
    DESIGN_ORDER,
    DESIGN_CLASSES,
    DESIGN_MERGING,
    DESIGN_SPLIT_THRESHOLD,
    DESIGN_GOOD_ENOUGH,
    DESIGN_LIMIT
};

enum { DESIGN_AXES = 4, MAX_DESIGNS = 4 * 3 * 3 * 2 };

// clang-format off
#define DESIGN_OPTIONS                                                                             \
    {"policy", required_argument, NULL, DESIGN_POLICY},                                            \
    {"order", required_argument, NULL, DESIGN_ORDER},                                              \
    {"classes", required_argument, NULL, DESIGN_CLASSES},                                          \
    {"merging", required_argument, NULL, DESIGN_MERGING},                                          \
    {"split-threshold", required_argument, NULL, DESIGN_SPLIT_THRESHOLD},                          \
    {"good-enough", required_argument, NULL, DESIGN_GOOD_ENOUGH},                                  \
    {"limit", required_argument, NULL, DESIGN_LIMIT}
// clang-format on

extern const char design_help[];

/* All zeros means best, first and worst fit, and the default of everything else. */
typedef struct design_choice {
    unsigned words[DESIGN_AXES]; /* a bit for each value chosen */
    fit_heap_options sizes;
} design_choice;

/* Takes one of DESIGN_OPTIONS, or dies. */
void design_choose(design_choice *choice, int option, const char *value);

/* Fills `designs` with every combination, and returns their number. Dies if one is invalid. */
size_t design_expand(const design_choice *choice, fit_heap_options designs[MAX_DESIGNS]);

/* Dies on failure. */
fit_heap *design_create_heap(const fit_heap_options *design);

/* A new row that holds the options, under the names of fit_heap_options. */
json_t *design_row(const fit_heap_options *design);

/* Whether two rows come from the same combination of a design_choice. */
bool design_rows_match(const json_t *a, const json_t *b);

#endif
