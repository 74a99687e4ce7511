/* Plays a trace under several designs and any allocators, and ranks them. */
#ifndef FITLAB_REPLAY_H
#define FITLAB_REPLAY_H

#include "design.h"
#include "table.h"

extern const column replay_columns[];

/* Returns the trace's totals, with "warnings", and "results" from the smallest footprint up.
 * Prints the warnings; or prints the error, and returns NULL. The path "-" means standard input.
 * With `repeats` 0, the length of the trace decides how often it is timed. */
json_t *replay_file(const char *path, const design_choice *choice, unsigned repeats);

/* One line about what the trace holds. The caller frees it. */
char *replay_summary(const json_t *result);

#endif
