#include "sync/gate.h"

#include "os/system.h"

void gate_wait(struct gate *gate, struct lock *lock, unsigned rank)
{
    if (locks_are_bypassed())
        return;
    atomic_fetch_add(&gate->waiters, 1);
    while (atomic_load(&gate->is_closed)) {
        lock_release(lock);
        os_wait(&gate->is_closed, true);
        lock_acquire(lock, rank);
    }
    atomic_fetch_sub(&gate->waiters, 1);
}

void gate_close(struct gate *gate, struct lock *lock, unsigned rank)
{
    if (locks_are_bypassed())
        return;
    let_waiters_in(&gate->waiters);
    gate_enter(gate, lock, rank);
    store_relaxed(&gate->is_closed, true);
    lock_release(lock);
}

void gate_open(struct gate *gate)
{
    if (locks_are_bypassed())
        return;
    atomic_store(&gate->is_closed, false);
    if (atomic_load(&gate->waiters) != 0)
        os_wake(&gate->is_closed);
}
