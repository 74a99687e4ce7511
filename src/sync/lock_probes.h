/* What special builds add to each lock operation. For lock.c alone. */
#ifndef FITALLOC_SYNC_LOCK_PROBES_H
#define FITALLOC_SYNC_LOCK_PROBES_H

#include "base/settings.h"
#include "os/system.h"

#include <sched.h>

#if FITALLOC_DEBUG
#define MAX_LOCKS_HELD 8

static THREAD_LOCAL struct {
    struct {
        const void *lock;
        unsigned rank;
    } held[MAX_LOCKS_HELD];
    unsigned depth;
    uint64_t random;
} debug;

static void note_acquire(const void *lock, unsigned rank)
{
    ASSERT(debug.depth < MAX_LOCKS_HELD);
    ASSERT(debug.depth == 0 || rank < debug.held[debug.depth - 1].rank);
    debug.held[debug.depth].lock = lock;
    debug.held[debug.depth++].rank = rank;
}

static void note_release(const void *lock)
{
    ASSERT(debug.depth > 0 && debug.held[debug.depth - 1].lock == lock);
    debug.depth--;
}

static void yield_at_random(void)
{
    size_t one_in = load_relaxed(&settings.yield_one_in);
    debug.random = debug.random * 6364136223846793005U + ((uintptr_t)&debug | 1);
    if (one_in != 0 && (debug.random >> 33) % one_in == 0)
        sched_yield();
}
#else
#define note_acquire(lock, rank) ((void)(rank))
#define note_release(lock) ((void)0)
#endif

#if FITALLOC_LOCK_PROFILE
/* With more threads than cores, a long hold is mostly time spent off the core. The thread's own
 * clock shows that, but takes a system call: so it is read at most once in this time. */
#define LONG_HOLD_NS 20000

static THREAD_LOCAL uint64_t cpu_ns, cpu_read_at_ns;

static void profile_prepare(void)
{
    uint64_t now_ns = os_now_ns();
    if (now_ns - cpu_read_at_ns > LONG_HOLD_NS) {
        cpu_ns = os_thread_cpu_ns();
        cpu_read_at_ns = now_ns;
    }
}

static void profile_begin(uint64_t *since_ns, uint64_t *since_cpu_ns)
{
    *since_cpu_ns = cpu_ns;
    *since_ns = os_now_ns();
}

static void profile_end(uint64_t since_ns, uint64_t since_cpu_ns, counter *total_ns)
{
    uint64_t held_ns = os_now_ns() - since_ns;
    if (held_ns > LONG_HOLD_NS)
        held_ns = min_size(held_ns, os_thread_cpu_ns() - since_cpu_ns);
    counter_add(total_ns, held_ns);
}
#else
#define profile_prepare() ((void)0)
#define profile_begin(...) ((void)0)
#define profile_end(...) ((void)0)
#endif

#endif
