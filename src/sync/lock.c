#include "sync/lock.h"

#include "sync/lock_probes.h"

/* A few microseconds: longer than a running holder needs, shorter than a sleep and a wake-up. */
#define SPIN_LIMIT 100

struct lock the_growth_lock;

static _Atomic pthread_t bypassing_thread; /* written under the growth lock; 0 for none */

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
    return !load_relaxed(&lock->held) && pthread_mutex_trylock(&lock->mutex) == 0;
}

static NOINLINE void wait_for(struct lock *lock)
{
    for (unsigned spins = 0; spins < SPIN_LIMIT; spins++) {
        cpu_relax();
        if (try_lock(lock))
            return;
    }
    pthread_mutex_lock(&lock->mutex);
}

bool locks_are_bypassed(void)
{
    pthread_t thread = load_relaxed(&bypassing_thread);
    return UNLIKELY(thread != 0) && pthread_equal(thread, pthread_self());
}

void lock_acquire_threaded(struct lock *lock, unsigned rank)
{
    if (locks_are_bypassed())
        return;
    note_acquire(lock, rank);
    protocol_step();
    profile_prepare();
    if (pthread_mutex_trylock(&lock->mutex) != 0) {
        wait_for(lock);
        counter_add(&lock->contended, 1);
    }
    store_relaxed(&lock->held, true);
    counter_add(&lock->acquisitions, 1);
    profile_begin(lock);
}

void lock_release_threaded(struct lock *lock)
{
    if (locks_are_bypassed())
        return;
    profile_end(lock);
    note_release(lock);
    store_relaxed(&lock->held, false);
    pthread_mutex_unlock(&lock->mutex);
    protocol_step();
}

void lock_drain(struct lock *lock)
{
    if (is_single_threaded() || locks_are_bypassed())
        return;
    pthread_mutex_lock(&lock->mutex);
    pthread_mutex_unlock(&lock->mutex);
}

void lock_reset(struct lock *lock)
{
    /* Trying first tells a race detector that the reset follows the last holder. */
    if (pthread_mutex_trylock(&lock->mutex) == 0)
        pthread_mutex_unlock(&lock->mutex);
    else
        pthread_mutex_init(&lock->mutex, NULL);
    store_relaxed(&lock->held, false);
}

void locks_bypass_begin(void)
{
    store_relaxed(&bypassing_thread, pthread_self());
}

void locks_bypass_end(void)
{
    store_relaxed(&bypassing_thread, 0);
}
