/* The malloc lab's index: points for the mean utilisation, and the rest of 100 for throughput. */
#ifndef FITLAB_SCORE_H
#define FITLAB_SCORE_H

#include "design.h"
#include "table.h"

enum { DEFAULT_UTILISATION_POINTS = 60, DEFAULT_FULL_KOPS = 600 };

typedef struct scoring {
    unsigned utilisation_points;
    unsigned full_kops; /* thousands of operations a second that earn all the other points */
} scoring;

extern const column score_columns[];

/* Takes results of replay_file. Returns a row for each design and each allocator. */
json_t *score_replays(const json_t *replays, const design_choice *choice, scoring rules);

/* Whether two rows are of the same design or allocator. */
bool rows_are_of_one_subject(const json_t *a, const json_t *b);

/* Says which traces counted, and for what. The caller frees the result. */
char *score_summary(const json_t *replays, scoring rules);

#endif
