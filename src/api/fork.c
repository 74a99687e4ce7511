#include "api/fork.h"

#include "cache/cache.h"
#include "sync/rcu.h"

/* glibc takes its lock on the list of streams after the fork handlers. A thread can hold that lock
 * while it waits for one that is stopped in malloc; so we take it first. It is recursive. */
void _IO_list_lock(void);
void _IO_list_unlock(void);
void _IO_list_resetlock(void);

static void for_each_lock(void (*action)(struct lock *))
{
    FOR_EACH_STORE (store)
        action(&store->lock);
    FOR_EACH_HEAP (heap) {
        if (heap->newest) /* or no thread has a reason to enter its bins */
            bins_for_each_lock(&heap->bins, action);
    }
}

static void stop_other_threads(void)
{
    if (is_single_threaded())
        return;
    rcu_before_fork();
    _IO_list_lock();
    registry_lock();
    gate_close(GATE_EVERYTHING);
    for_each_lock(lock_drain);
    locks_bypass_begin();
}

static void reopen(void)
{
    locks_bypass_end();
    gate_open();
    registry_unlock();
}

static void resume_in_parent(void)
{
    if (!locks_are_bypassed())
        return;
    reopen();
    _IO_list_unlock();
    rcu_after_fork_in_parent();
}

static void resume_in_child(void)
{
    if (locks_are_bypassed()) {
        /* A thread may have held a lock for the instant that it took to find the gate closed. */
        for_each_lock(lock_reset);
        gate_forget_waiters();
        reopen();
        lock_reset(&the_growth_lock);
        _IO_list_resetlock();
        rcu_after_fork_in_child();
    }
    registry_after_fork_in_child();
    caches_after_fork_in_child();
}

void fork_install_handlers(void)
{
    pthread_atfork(stop_other_threads, resume_in_parent, resume_in_child);
}
