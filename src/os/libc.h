/* The C library's own functions, whatever else in the process has taken their names.
 *
 * Time fakers, sandboxes and tracers replace such functions with ones that allocate. Called under a
 * lock of ours, those would deadlock. So the allocator calls each through LIBC(name), which leads
 * to the definition in the C library itself. */
#ifndef FITALLOC_OS_LIBC_H
#define FITALLOC_OS_LIBC_H

#include "base/base.h"

#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define LIBC_FUNCTIONS(EACH)                                                                       \
    EACH(clock_gettime)                                                                            \
    EACH(getpagesize)                                                                              \
    EACH(madvise)                                                                                  \
    EACH(mmap)                                                                                     \
    EACH(mremap)                                                                                   \
    EACH(munmap)                                                                                   \
    EACH(pthread_key_create)                                                                       \
    EACH(pthread_key_delete)                                                                       \
    EACH(pthread_mutex_init)                                                                       \
    EACH(pthread_mutex_lock)                                                                       \
    EACH(pthread_mutex_trylock)                                                                    \
    EACH(pthread_mutex_unlock)                                                                     \
    EACH(pthread_mutexattr_init)                                                                   \
    EACH(pthread_mutexattr_setrobust)                                                              \
    EACH(pthread_setspecific)                                                                      \
    EACH(sbrk)                                                                                     \
    EACH(sched_getcpu)                                                                             \
    EACH(strerrordesc_np)                                                                          \
    EACH(syscall)

#define LIBC_FIELD(name) __typeof__(name) *_Atomic own_##name;

/* Atomic, with no lock: threads that bind at the same time store the same values. */
INTERNAL struct libc {
    atomic_bool is_bound;
    LIBC_FUNCTIONS(LIBC_FIELD)
} libc;

COLD void libc_bind(void);

#define LIBC(name)                                                                                 \
    (LIKELY(load_acquire(&libc.is_bound)) ? (void)0 : libc_bind(), load_relaxed(&libc.own_##name))

#endif
