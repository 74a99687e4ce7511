#include "sync/rcu.h"

#include "os/system.h"
#include "sync/lock.h"

#include <time.h>
#include <urcu/urcu-bp.h>

#define HEADROOM MIB /* more than liburcu maps to register a thread */

/* An ending thread may be in a key destructor of the program's that is waiting for the forker. */
#define FORK_PATIENCE_SECONDS 1

#define EXCLUSION_INITIALIZER PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP

/* ThreadSanitizer sees none of liburcu's ordering, so it is told. Null in other programs. */
void __tsan_acquire(void *address) __attribute__((weak));
void __tsan_release(void *address) __attribute__((weak));

/* Shared by threads that may hold a lock of liburcu's; exclusive for a fork. */
static pthread_rwlock_t exclusion = EXCLUSION_INITIALIZER;

static pthread_key_t exit_key; /* set before is_usable */
static atomic_bool is_usable, was_used;

static THREAD_LOCAL struct {
    bool is_registered, is_ending, is_forking;
} self;

/* Our key is older than liburcu's, so this runs before the destructor that unregisters the thread;
 * and, by setting the key again, once more after it. */
static void around_unregistering(void *value)
{
    if (self.is_ending) {
        pthread_rwlock_unlock(&exclusion);
    } else if (pthread_setspecific(exit_key, value) == 0) {
        self.is_ending = true;
        pthread_rwlock_rdlock(&exclusion);
    }
}

void rcu_load(void)
{
    atomic_store(&is_usable, pthread_key_create(&exit_key, around_unregistering) == 0);
}

void rcu_unload(void)
{
    if (atomic_exchange(&is_usable, false))
        pthread_key_delete(exit_key);
}

static bool register_thread(void)
{
    char *headroom = os_map(NULL, HEADROOM);
    if (!headroom)
        return false;
    os_unmap(headroom, HEADROOM);
    if (pthread_rwlock_tryrdlock(&exclusion) != 0)
        return false;
    if (pthread_setspecific(exit_key, &self) == 0) {
        atomic_store(&was_used, true);
        urcu_bp_register_thread();
        self.is_registered = true;
    }
    pthread_rwlock_unlock(&exclusion);
    return self.is_registered;
}

static bool thread_may_use_rcu(void)
{
    return atomic_load(&is_usable) && !self.is_ending && (self.is_registered || register_thread());
}

bool rcu_may_have_readers(void)
{
    return atomic_load(&was_used);
}

bool rcu_try_enter(void)
{
    if (!thread_may_use_rcu())
        return false;
    urcu_bp_read_lock();
    return true;
}

void rcu_leave(void)
{
    if (__tsan_release)
        __tsan_release(&was_used);
    urcu_bp_read_unlock();
}

bool rcu_try_synchronize(void)
{
    /* Inside a read section of the program's own, we would wait for ourselves. */
    if (!thread_may_use_rcu() || urcu_bp_read_ongoing() ||
        pthread_rwlock_tryrdlock(&exclusion) != 0)
        return false;
    int cancel_state; /* cancelled while it waits, liburcu would keep its lock */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    urcu_bp_synchronize_rcu();
    pthread_setcancelstate(cancel_state, NULL);
    pthread_rwlock_unlock(&exclusion);
    if (__tsan_acquire)
        __tsan_acquire(&was_used);
    return true;
}

void rcu_before_fork(void)
{
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += FORK_PATIENCE_SECONDS;
    self.is_forking = pthread_rwlock_timedwrlock(&exclusion, &deadline) == 0;
}

void rcu_after_fork_in_parent(void)
{
    if (self.is_forking)
        pthread_rwlock_unlock(&exclusion);
}

/* Readers that stayed behind would never leave their sections. */
void rcu_after_fork_in_child(void)
{
    static const pthread_rwlock_t unlocked = EXCLUSION_INITIALIZER;
    if (self.is_forking && __tsan_release)
        pthread_rwlock_unlock(&exclusion); /* for its sake alone */
    exclusion = unlocked;
    if (self.is_ending)
        pthread_rwlock_rdlock(&exclusion);
    if (atomic_exchange(&was_used, false))
        atomic_store(&is_usable, false);
}
