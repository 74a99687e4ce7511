/* Plays a trace under several designs at once, in one pass over the file. */
#ifndef FITLAB_REPLAY_H
#define FITLAB_REPLAY_H

#include "design.h"
#include "table.h"

extern const column replay_columns[];

/* Returns the trace's totals, with "warnings", and "results" from the smallest footprint up.
 * Prints the warnings, and dies of an error. The path "-" means standard input. */
json_t *replay_file(const char *path, const design_choice *choice);

/* One line about what the trace holds. The caller frees it. */
char *replay_summary(const json_t *result);

#endif
