/* What a user gets when an allocator fails: a message, a short trace, and a row that says so. */
#ifndef FITLAB_ALLOCATOR_FAILURE_H
#define FITLAB_ALLOCATOR_FAILURE_H

#include "table.h"
#include "trial.h"

/* Only an allocator's first failure gets a trace, as the others seldom have another cause. */
void report_failure(allocator *which, const trial *failed, const work *what, json_t *row);

#endif
