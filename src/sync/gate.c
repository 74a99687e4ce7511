#include "sync/gate.h"

#include "os/system.h"
#include "sync/growth.h"

#define COURTESY_YIELDS 64 /* bounded, as a waiter of low priority may not run for long */

static const void *_Atomic closed_scope; /* written under the growth lock; NULL while open */
static _Atomic unsigned waiters;

static COLD void wait_at_gate(struct lock *lock, unsigned rank)
{
    lock_release(lock);
    atomic_fetch_add(&waiters, 1);
    growth_lock();
    growth_unlock();
    atomic_fetch_sub(&waiters, 1);
    lock_acquire(lock, rank);
}

void gate_enter_threaded(struct lock *lock, unsigned rank, const void *scope)
{
    lock_acquire_threaded(lock, rank);
    for (;;) {
        const void *closed = load_acquire(&closed_scope);
        if (LIKELY(closed != scope && closed != GATE_EVERYTHING) || locks_are_bypassed())
            return;
        wait_at_gate(lock, rank);
    }
}

void gate_close(const void *scope)
{
    if (locks_are_bypassed())
        return;
    /* Mutexes are unfair: a loop of heap checks would starve those whom the last one stopped. */
    for (unsigned i = 0; i < COURTESY_YIELDS && load_relaxed(&waiters) != 0; i++)
        os_yield();
    growth_lock();
    store_relaxed(&closed_scope, scope);
}

void gate_open(void)
{
    if (locks_are_bypassed())
        return;
    store_release(&closed_scope, NULL);
    growth_unlock();
}

void gate_forget_waiters(void)
{
    store_relaxed(&waiters, 0);
}
