/* A pthread mutex that counts its use, spins before it sleeps, and is skipped while no other
 * thread can be inside the allocator. All zero is a valid, unlocked lock. */
#ifndef FITALLOC_SYNC_LOCK_H
#define FITALLOC_SYNC_LOCK_H

#include "base/base.h"

#include <pthread.h>
#include <sys/single_threaded.h>

/* A thread takes locks in strictly falling rank. A bin's rank is RANK_BIN plus its class. */
enum {
    RANK_PROFILE,
    RANK_CENTRAL,
    RANK_BIN,
    RANK_GROWTH = 1 << 16,
    RANK_HEAP,
    RANK_THREADS,
    RANK_REGISTRY
};

struct lock {
    pthread_mutex_t mutex;
    atomic_bool held;                /* a hint, so that a waiter can spin without writing */
    _Atomic uint32_t waiters;        /* those who have stopped spinning; atomic, with no lock */
    counter acquisitions, contended; /* guarded by mutex */
#if FITALLOC_LOCK_PROFILE
    uint64_t since_ns, since_cpu_ns; /* guarded by mutex */
    counter held_ns;                 /* guarded by mutex */
#endif
};

void lock_acquire_threaded(struct lock *lock, unsigned rank);
void lock_release_threaded(struct lock *lock);

/* Only the calling thread can make this false, and not from inside the allocator. */
static inline bool is_single_threaded(void)
{
    return __libc_single_threaded;
}

static inline void lock_acquire(struct lock *lock, unsigned rank)
{
    if (!is_single_threaded())
        lock_acquire_threaded(lock, rank);
}

static inline void lock_release(struct lock *lock)
{
    if (!is_single_threaded())
        lock_release_threaded(lock);
}

/* For a sum that any thread may change. Returns the new sum. */
static inline size_t shared_add(_Atomic size_t *sum, size_t amount)
{
    return is_single_threaded() ? counter_add(sum, amount) : atomic_fetch_add(sum, amount) + amount;
}

/* Waits for the present holder, if any, to leave. Not counted. */
void lock_drain(struct lock *lock);

/* Mutexes are unfair, so a thread that locks in a loop calls this in between. It waits briefly. */
void let_waiters_in(_Atomic uint32_t *waiters);

/* For a forked child, in which the holder may not exist. */
void lock_reset(struct lock *lock);

/* A forking thread has shut out all others, yet other fork handlers may call malloc on it.
 * Between these two calls it skips every lock. */
void locks_bypass_begin(void);
void locks_bypass_end(void);
bool locks_are_bypassed(void);

/* Marks a step of a protocol. A debug build may let other threads run here. */
#if FITALLOC_DEBUG
void protocol_step(void);
#else
static inline void protocol_step(void)
{
}
#endif

#endif
