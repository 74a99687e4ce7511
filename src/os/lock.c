#include "os/lock.h"

#include "os/settings.h"
#include "os/system.h"

/* A few microseconds: longer than a running holder needs, shorter than a sleep and a wake-up. */
#define SPIN_LIMIT 100

static _Atomic pthread_t bypassing_thread; /* written under the growth lock; 0 for none */

#if FITALLOC_DEBUG
#define MOST_LOCKS_HELD 8

static _Thread_local __attribute__((tls_model("initial-exec"))) struct {
    struct {
        const struct lock *lock;
        unsigned rank;
    } held[MOST_LOCKS_HELD];
    unsigned depth;
    uint64_t random;
} debug;

static void note_acquire(const struct lock *lock, unsigned rank)
{
    ASSERT(debug.depth < MOST_LOCKS_HELD);
    ASSERT(debug.depth == 0 || rank < debug.held[debug.depth - 1].rank);
    debug.held[debug.depth].lock = lock;
    debug.held[debug.depth++].rank = rank;
}

static void note_release(const struct lock *lock)
{
    ASSERT(debug.depth > 0 && debug.held[debug.depth - 1].lock == lock);
    debug.depth--;
}

void protocol_step(void)
{
    size_t one_in = load_relaxed(&settings.yield_one_in);
    debug.random = debug.random * 6364136223846793005U + ((uintptr_t)&debug | 1);
    if (one_in != 0 && (debug.random >> 33) % one_in == 0)
        os_yield();
}
#else
#define note_acquire(lock, rank) ((void)(rank))
#define note_release(lock) ((void)0)
#endif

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
    if (pthread_mutex_trylock(&lock->mutex) != 0) {
        wait_for(lock);
        counter_add(&lock->contended, 1);
    }
    store_relaxed(&lock->held, true);
    counter_add(&lock->acquisitions, 1);
#if FITALLOC_LOCK_PROFILE
    lock->since_ns = os_now_ns();
#endif
}

void lock_release_threaded(struct lock *lock)
{
    if (locks_are_bypassed())
        return;
#if FITALLOC_LOCK_PROFILE
    counter_add(&lock->held_ns, os_now_ns() - lock->since_ns);
#endif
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
