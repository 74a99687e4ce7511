#include "api/fork.h"

#include "api/control.h"
#include "api/stats_file.h"
#include "api/thread_heaps.h"
#include "cache/threads.h"
#include "heap/registry.h"
#include "profile/dump.h"
#include "profile/table.h"
#include "sync/growth.h"
#include "sync/rcu.h"

/* glibc takes its lock on the list of streams after the fork handlers. A thread can hold that lock
 * while it waits for one that is stopped in malloc; so we take it first. It is recursive. */
void _IO_list_lock(void);
void _IO_list_unlock(void);
void _IO_list_resetlock(void);

static void freeze(fit_heap *heap, void *unused)
{
    (void)unused;
    heap_freeze(heap);
}

static void thaw(fit_heap *heap, void *unused)
{
    (void)unused;
    heap_thaw(heap);
}

/* A thread may have held a lock for the instant that it took to find the gate closed. */
static void reset_locks(fit_heap *heap, void *unused)
{
    (void)unused;
    lock_reset(&heap->lock);
    if (heap->newest)
        bins_for_each_lock(&heap->bins, lock_reset);
    store_relaxed(&heap->bins.gate.waiters, 0);
}

static void stop_other_threads(void)
{
    control_before_fork();
    if (is_single_threaded())
        return;
    rcu_before_fork();
    _IO_list_lock();
    lock_acquire(&registry_lock, RANK_REGISTRY);
    lock_acquire(&threads_lock, RANK_THREADS);
    heaps_visit_locked(freeze, NULL);
    shards_for_each_lock(lock_drain);
    growth_lock();
    lock_acquire(&table_lock, RANK_PROFILE);
    locks_bypass_begin();
}

static void reopen(void)
{
    locks_bypass_end();
    lock_release(&table_lock);
    growth_unlock();
    heaps_visit_locked(thaw, NULL);
    lock_release(&threads_lock);
    lock_release(&registry_lock);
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
        heaps_visit_locked(reset_locks, NULL);
        shards_for_each_lock(lock_reset);
        reopen();
        lock_reset(&table_lock);
        lock_reset(&the_growth_lock);
        lock_reset(&threads_lock);
        lock_reset(&registry_lock);
        _IO_list_resetlock();
        rcu_after_fork_in_child();
    }
    caches_after_fork_in_child();
    control_after_fork_in_child();
    dump_after_fork_in_child();
    stats_file_after_fork_in_child();
    thread_heaps_after_fork_in_child();
}

void fork_install_handlers(void)
{
    pthread_atfork(stop_other_threads, resume_in_parent, resume_in_child);
}
