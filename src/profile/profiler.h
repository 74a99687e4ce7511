/* The heap profiler: starting, stopping, and what is done with each sample. It samples while the
 * program has started it, or while fitctl holds the lease. */
#ifndef FITALLOC_PROFILE_PROFILER_H
#define FITALLOC_PROFILE_PROFILER_H

#include "base/base.h"

/* Returns false if there is no memory. */
bool profiler_start(void);
void profiler_stop(void);

/* After settings.profile_sample has changed. */
void profiler_adopt_mean(void);

/* Whether the program has ever started it. */
bool profiler_has_run(void);

/* A sample or a tick ends the lease if fitctl has cleared the holder, or has not set the heartbeat
 * for this long. So a fitctl that is killed does not leave the process sampling. */
#define HEARTBEAT_MS 2000

/* Atomic, with no lock; but a lease begins and ends under the table's. */
INTERNAL struct lease {
    _Atomic uint64_t holder; /* the ticket of fitctl's letter, or 0 */
    _Atomic uint64_t heartbeat;
    _Atomic uint64_t next_check_ms;
    _Atomic size_t mean; /* 0 while there is no lease */
} lease;

/* A `mean` of 0 is the option's. Returns the mean in force, or 0 if there is no memory. */
size_t profiler_lend(uint64_t holder, size_t mean);

void profiler_after_fork_in_child(void);

#endif
