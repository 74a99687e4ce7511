#include "base/periodic.h"

struct periodic periodic = {.due_ms = PERIODIC_NEVER};

void periodic_run(uint64_t now_ms)
{
    void (*job)(uint64_t) = load_acquire(&periodic.job);
    if (job)
        job(now_ms);
}

void periodic_wake(void)
{
    atomic_store(&periodic.due_ms, 0);
}

size_t periodic_idle(uint64_t now_ms)
{
    periodic_tick(now_ms);
    uint64_t due_ms = load_relaxed(&periodic.due_ms);
    return due_ms == PERIODIC_NEVER ? SIZE_MAX : max_size(sub_or_zero(due_ms, now_ms), 1);
}
