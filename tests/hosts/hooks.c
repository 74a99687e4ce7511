/* Whatever the allocator calls may have been replaced by something that allocates. This program
 * replaces each such function. Its hooks take blocks that need locks and growth, every time. */
#include "tour.h"

#include "support/isolated.h"

#include <dlfcn.h>
#include <sched.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <time.h>

enum {
    MAX_DEPTH = 1, /* deeper, the hook's own malloc has come back to a hook */
    HANG_SECONDS = 60
};

static atomic_bool are_armed;
static _Atomic size_t calls;
static _Thread_local size_t depth;

static void allocate_in_hook(const char *name)
{
    static const size_t sizes[] = {SLAB_SIZE, TAGGED_SIZE, LARGE_SIZE, MAPPED_SIZE};
    if (!are_armed)
        return;
    calls++;
    if (++depth > MAX_DEPTH)
        check_failed(__FILE__, __LINE__, name);
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        free(calloc(1, sizes[i]));
    depth--;
}

#define NEXT(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

/* NOLINTBEGIN(bugprone-macro-parentheses): the lists bring their own */
#define HOOK(type, name, parameters, arguments)                                                    \
    type name parameters                                                                           \
    {                                                                                              \
        allocate_in_hook(#name);                                                                   \
        return NEXT(name) arguments;                                                               \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names vary */
HOOK(void *, mmap, (void *a, size_t b, int c, int d, int e, off_t f), (a, b, c, d, e, f))
HOOK(int, munmap, (void *a, size_t b), (a, b))
HOOK(int, madvise, (void *a, size_t b, int c), (a, b, c))
HOOK(int, mprotect, (void *a, size_t b, int c), (a, b, c))
HOOK(void *, sbrk, (intptr_t a), (a))
HOOK(int, brk, (void *a), (a))
HOOK(int, clock_gettime, (clockid_t a, struct timespec *b), (a, b))
HOOK(int, nanosleep, (const struct timespec *a, struct timespec *b), (a, b))
HOOK(long, sysconf, (int a), (a))
HOOK(int, getpagesize, (void), ())
HOOK(ssize_t, getrandom, (void *a, size_t b, unsigned c), (a, b, c))
HOOK(ssize_t, write, (int a, const void *b, size_t c), (a, b, c))
HOOK(int, sched_getcpu, (void), ())
HOOK(int, sched_yield, (void), ())
HOOK(pid_t, getpid, (void), ())
HOOK(pthread_t, pthread_self, (void), ())
HOOK(int, pthread_key_create, (pthread_key_t * a, void (*b)(void *)), (a, b))
HOOK(int, pthread_key_delete, (pthread_key_t a), (a))
HOOK(int, pthread_setspecific, (pthread_key_t a, const void *b), (a, b))
HOOK(int, pthread_mutex_init, (pthread_mutex_t * a, const pthread_mutexattr_t *b), (a, b))
HOOK(int, pthread_mutex_destroy, (pthread_mutex_t * a), (a))
HOOK(int, pthread_mutex_lock, (pthread_mutex_t * a), (a))
HOOK(int, pthread_mutex_trylock, (pthread_mutex_t * a), (a))
HOOK(int, pthread_mutex_unlock, (pthread_mutex_t * a), (a))
HOOK(int, pthread_mutex_consistent, (pthread_mutex_t * a), (a))
HOOK(int, pthread_mutexattr_init, (pthread_mutexattr_t * a), (a))

void *mremap(void *start, size_t old_size, size_t new_size, int flags, ...)
{
    allocate_in_hook("mremap");
    CHECK(!(flags & MREMAP_FIXED)); /* or there would be a fifth argument to pass on */
    return NEXT(mremap)(start, old_size, new_size, flags);
}

long syscall(long number, ...)
{
    long words[6];
    va_list arguments;
    va_start(arguments, number);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        words[i] = va_arg(arguments, long);
    va_end(arguments);
    allocate_in_hook("syscall");
    return NEXT(syscall)(number, words[0], words[1], words[2], words[3], words[4], words[5]);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

static void arm(void)
{
    alarm(HANG_SECONDS);
    are_armed = true;
}

static void check_that_libraries_reach_the_hooks(void)
{
    size_t before = calls;
    int (*as_a_library_finds_it)(void) = (int (*)(void))dlsym(RTLD_DEFAULT, "sched_yield");
    CHECK(as_a_library_finds_it() == 0 && calls > before);
}

/* With the archive, no constructor has run, and the process's first malloc is a hook's. */
static void arm_and_call(void)
{
    arm();
    CHECK(getpid() > 0);
}

ISOLATED(hooks_may_allocate_from_the_start, VIA_MALLOC, VALUES(TOUR_SIZES, TOUR_THREADS),
         .before_start = arm_and_call)
{
    tour(value);
    check_that_libraries_reach_the_hooks();
}

static void *do_nothing(void *unused)
{
    return unused;
}

/* Locks are skipped until a process has had a second thread. */
ISOLATED(hooks_may_allocate_on_every_path, VIA_MALLOC, VALUES(EVERY_LEG), .passed = tour_succeeded)
{
    thread_join(thread_start(do_nothing, NULL));
    arm();
    tour(value);
    check_that_libraries_reach_the_hooks();
}
