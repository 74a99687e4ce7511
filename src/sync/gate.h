/* The gate stops all work on a heap, or in the whole allocator, without holding hundreds of locks.
 *
 * An operation takes its first lock with gate_enter and releases that lock last. The closer then
 * drains each lock in turn: whoever entered before has left, and whoever comes later waits. */
#ifndef FITALLOC_SYNC_GATE_H
#define FITALLOC_SYNC_GATE_H

#include "sync/lock.h"

/* A scope is the address of the thing being stopped, or this. */
#define GATE_EVERYTHING ((const void *)1)

void gate_enter_threaded(struct lock *lock, unsigned rank, const void *scope);

static inline void gate_enter(struct lock *lock, unsigned rank, const void *scope)
{
    if (!is_single_threaded())
        gate_enter_threaded(lock, rank, scope);
}

/* The closer holds the growth lock from one call to the other. */
void gate_close(const void *scope);
void gate_open(void);

void gate_forget_waiters(void); /* for a forked child */

#endif
