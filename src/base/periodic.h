/* One job that runs by the clock from inside ordinary calls, as the library has no thread. */
#ifndef FITALLOC_BASE_PERIODIC_H
#define FITALLOC_BASE_PERIODIC_H

#include "base/base.h"

#define PERIODIC_NEVER UINT64_MAX

/* Atomic, with no lock. The job sets the time of its next run, and keeps its own runs apart. */
INTERNAL struct periodic {
    _Atomic uint64_t due_ms;
    void (*_Atomic job)(uint64_t now_ms); /* NULL until the library's constructor has run */
} periodic;

COLD void periodic_run(uint64_t now_ms);

/* Has the job run at the next tick. */
void periodic_wake(void);

/* The job takes locks and may run the program's code, so the caller holds no lock. */
static inline void periodic_tick(uint64_t now_ms)
{
    if (UNLIKELY(now_ms >= load_relaxed(&periodic.due_ms)))
        periodic_run(now_ms);
}

/* Ticks, and returns the milliseconds until the job is next due, or SIZE_MAX. */
size_t periodic_idle(uint64_t now_ms);

#endif
