#include "sync/lock.h"

#include "os/libc.h"
#include "sync/lock_probes.h"

/* A few microseconds: longer than a running holder needs, shorter than a sleep and a wake-up. */
#define SPIN_LIMIT 100

#define MAX_COURTESY_NAPS 16 /* a waiter of low priority may not run for long */

static THREAD_LOCAL bool is_bypassing;

static void cpu_relax(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

static bool try_lock(struct lock *lock)
{
    return !load_relaxed(&lock->held) && LIBC(pthread_mutex_trylock)(&lock->mutex) == 0;
}

static NOINLINE void wait_for(struct lock *lock)
{
    for (unsigned spins = 0; spins < SPIN_LIMIT; spins++) {
        cpu_relax();
        if (try_lock(lock))
            return;
    }
    atomic_fetch_add(&lock->waiters, 1);
    LIBC(pthread_mutex_lock)(&lock->mutex);
    atomic_fetch_sub(&lock->waiters, 1);
}

bool locks_are_bypassed(void)
{
    return UNLIKELY(is_bypassing);
}

void lock_acquire_threaded(struct lock *lock, unsigned rank)
{
    if (locks_are_bypassed())
        return;
    note_acquire(lock, rank);
    protocol_step();
    profile_prepare();
    if (LIBC(pthread_mutex_trylock)(&lock->mutex) != 0) {
        wait_for(lock);
        counter_add(&lock->contended, 1);
    }
    store_relaxed(&lock->held, true);
    counter_add(&lock->acquisitions, 1);
    profile_begin(&lock->since_ns, &lock->since_cpu_ns);
}

void lock_release_threaded(struct lock *lock)
{
    if (locks_are_bypassed())
        return;
    profile_end(lock->since_ns, lock->since_cpu_ns, &lock->held_ns);
    note_release(lock);
    store_relaxed(&lock->held, false);
    LIBC(pthread_mutex_unlock)(&lock->mutex);
    protocol_step();
}

void lock_drain(struct lock *lock)
{
    if (is_single_threaded() || locks_are_bypassed())
        return;
    LIBC(pthread_mutex_lock)(&lock->mutex);
    LIBC(pthread_mutex_unlock)(&lock->mutex);
}

void let_waiters_in(_Atomic uint32_t *waiters)
{
    for (unsigned i = 0; i < MAX_COURTESY_NAPS && load_relaxed(waiters) != 0; i++)
        os_nap();
}

void lock_reset(struct lock *lock)
{
    /* Trying first tells a race detector that the reset follows the last holder. */
    if (LIBC(pthread_mutex_trylock)(&lock->mutex) == 0)
        LIBC(pthread_mutex_unlock)(&lock->mutex);
    else
        LIBC(pthread_mutex_init)(&lock->mutex, NULL);
    store_relaxed(&lock->held, false);
    store_relaxed(&lock->waiters, 0);
}

#if FITALLOC_DEBUG
void protocol_step(void)
{
    yield_at_random();
}
#endif

void locks_bypass_begin(void)
{
    is_bypassing = true;
}

void locks_bypass_end(void)
{
    is_bypassing = false;
}
