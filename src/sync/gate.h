/* A gate stops all work on a heap without holding its hundreds of locks.
 *
 * An operation takes its first lock with gate_enter and releases that lock last. The closer then
 * drains each lock in turn: whoever entered before has left, and whoever comes later waits. No
 * mutex is held while a gate is closed, so a fork can close any number of them. */
#ifndef FITALLOC_SYNC_GATE_H
#define FITALLOC_SYNC_GATE_H

#include "sync/lock.h"

struct gate {
    _Atomic uint32_t is_closed; /* set under the lock that gate_close is given */
    _Atomic uint32_t waiters;   /* atomic, with no lock */
};

COLD void gate_wait(struct gate *gate, struct lock *lock, unsigned rank);

static inline void gate_enter_threaded(struct gate *gate, struct lock *lock, unsigned rank)
{
    lock_acquire_threaded(lock, rank);
    if (UNLIKELY(load_acquire(&gate->is_closed)))
        gate_wait(gate, lock, rank);
}

static inline void gate_enter(struct gate *gate, struct lock *lock, unsigned rank)
{
    if (!is_single_threaded())
        gate_enter_threaded(gate, lock, rank);
}

/* `lock` keeps closers apart, and is the first to be drained. */
void gate_close(struct gate *gate, struct lock *lock, unsigned rank);
void gate_open(struct gate *gate);

#endif
