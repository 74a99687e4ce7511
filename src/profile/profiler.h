/* The heap profiler: starting, stopping, and what is done with each sample. */
#ifndef FITALLOC_PROFILE_PROFILER_H
#define FITALLOC_PROFILE_PROFILER_H

#include "base/base.h"

/* Returns false if there is no memory. */
bool profiler_start(void);
void profiler_stop(void);

/* After settings.profile_sample has changed. */
void profiler_adopt_mean(void);

/* Whether it has ever started, and so has a table. */
bool profiler_has_run(void);

#endif
