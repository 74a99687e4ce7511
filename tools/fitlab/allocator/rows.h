/* Checks an allocator, times it, and gives its figures as a row like those of fitalloc's designs.
 * What it cannot give is null. If it fails, so is every figure, and "fault" says how. */
#ifndef FITLAB_ALLOCATOR_ROWS_H
#define FITLAB_ALLOCATOR_ROWS_H

#include "measure.h"
#include "trial.h"

/* A new row that names it. */
json_t *allocator_row(const allocator *which);

/* Marks the row as failed if the allocator could not be built or loaded. */
void row_set_load_error(json_t *row, const allocator *which);

/* For an experiment that has an allocator. With `wants_holes`, "holes" has the offset and bytes of
 * each stretch that holds no block, and "map_bytes" the extent that they lie in. */
json_t *measure_allocator(const experiment *what);

/* `repeats` is as for replay_file. Also gives the time, for ranking. */
json_t *replay_allocator(allocator *which, const work *what, uint64_t peak_live_bytes,
                         unsigned repeats, estimate *time);

#endif
