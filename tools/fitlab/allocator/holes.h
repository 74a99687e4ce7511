/* Draws an allocator's heap from the outside, by where the live blocks lie. */
#ifndef FITLAB_ALLOCATOR_HOLES_H
#define FITLAB_ALLOCATOR_HOLES_H

#include "table.h"
#include "trial.h"

/* For a pattern's check. Sets nothing if the blocks lie in mappings that are far apart. */
void row_set_holes(json_t *row, const trial *checked);

#endif
