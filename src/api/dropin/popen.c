/* From glibc 2.41, fork takes popen's lock after the fork handlers have stopped the allocator, and
 * popen allocates under that lock. It has no public name. So popen is wrapped in a lock of ours,
 * which a fork takes before it stops the allocator. */
#include "api/dropin/popen.h"

#include "os/libc.h"

#include <dlfcn.h>
#include <stdio.h>

/* Far longer than a popen takes. One that lasts is waiting for the forker, as under a wrapper of
 * malloc whose own fork handler has taken its lock; the fork then goes ahead. */
#define FORK_PATIENCE_SECONDS 5

typedef FILE *popen_function(const char *command, const char *modes);

popen_function _IO_popen; /* glibc's other name for it */

/* Recursive, as another wrapper of popen may fork, and another fork handler may call popen. */
static pthread_mutex_t exclusion = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static THREAD_LOCAL bool is_held_for_fork;

/* Another library may wrap popen too, and must not be skipped. A static program has no next one. */
static popen_function *next_popen(void)
{
    static popen_function *_Atomic next; /* every writer stores the same value */
    if (!load_relaxed(&next)) {
        popen_function *found = (popen_function *)dlsym(RTLD_NEXT, "popen");
        store_relaxed(&next, found ? found : _IO_popen);
    }
    return load_relaxed(&next);
}

PUBLIC __attribute__((weak)) FILE *popen(const char *command, const char *modes)
{
    popen_function *next = next_popen();
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_mutex_lock(&exclusion);
    FILE *stream = next(command, modes);
    pthread_mutex_unlock(&exclusion);
    pthread_setcancelstate(cancel_state, NULL);
    return stream;
}

static void before_fork(void)
{
    is_held_for_fork = pthread_mutex_trylock(&exclusion) == 0;
    if (is_held_for_fork)
        return;
    struct timespec deadline;
    LIBC(clock_gettime)(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec += FORK_PATIENCE_SECONDS;
    is_held_for_fork = pthread_mutex_clocklock(&exclusion, CLOCK_MONOTONIC, &deadline) == 0;
}

static void after_fork_in_parent(void)
{
    if (is_held_for_fork)
        pthread_mutex_unlock(&exclusion);
}

/* The mutex names a thread of the parent, so it cannot be unlocked. */
static void after_fork_in_child(void)
{
    static const pthread_mutex_t unlocked = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    exclusion = unlocked;
}

void popen_install_fork_handlers(void)
{
    pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}
