/* Every way in which a thread can start, first call the allocator, and end.
 *
 * glibc frees memory on an ending thread after its key destructors, and hands its stack to the next
 * thread with any key that was set so late. So even a thread that never allocates is a test. */
#include "support/isolated.h"

#include <limits.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <time.h>

enum kind { JOINED, DETACHED, CANCELLED, CANCELLED_DETACHED, FOR_A_TIMER };
enum first_call { EARLY, IN_LAST_DESTRUCTOR, NEVER, FIRST_CALLS };

/* glibc keeps 40 MiB of stacks. Beyond that, an ending thread frees older ones. */
enum stacks { ALL_REUSED, SOME_REUSED, NONE_REUSED, STACK_CHOICES };

enum { BURST = 32, ROUNDS = 12, HANG_SECONDS = 60 };

/* A case's value is first_call * STACK_CHOICES + stacks. */
#define EVERY_CASE VIA_MALLOC | VIA_FIT, VALUES(0, 1, 2, 3, 4, 5, 6, 7, 8)
_Static_assert(FIRST_CALLS == 3 && STACK_CHOICES == 3, "EVERY_CASE must list every pair");

static enum kind kind;
static pthread_key_t late_key;
static sem_t has_started, may_end;
static _Atomic size_t threads_that_called;

static enum first_call first_call(void)
{
    return (enum first_call)(value / STACK_CHOICES);
}

static size_t next_stack_size(void)
{
    static size_t growing = 2 * MIB; /* an old stack serves only a request that is no larger */
    switch (value % STACK_CHOICES) {
    case ALL_REUSED:
        return 256 * KIB;
    case SOME_REUSED:
        return 8 * MIB;
    default:
        return growing += 64 * KIB;
    }
}

/* Leaves blocks in the thread's cache. Two threads with one cache would spoil the patterns. */
static void make_calls(void)
{
    block held[8];
    for (size_t i = 0; i < COUNT_OF(held); i++)
        held[i] = block_take(SLAB_SIZE << i);
    for (size_t i = 0; i < COUNT_OF(held); i++)
        block_give(held[i]);
    threads_that_called++;
}

static void wait_for_the_last_round(void *round)
{
    if ((uintptr_t)round < PTHREAD_DESTRUCTOR_ITERATIONS)
        CHECK(pthread_setspecific(late_key, (char *)round + 1) == 0);
    else
        make_calls();
}

static void *live(void *unused)
{
    if (first_call() == EARLY)
        make_calls();
    if (first_call() == IN_LAST_DESTRUCTOR)
        CHECK(pthread_setspecific(late_key, (void *)1) == 0);
    sem_post(&has_started);
    sem_wait(&may_end); /* the first cancellation point */
    return unused;
}

static void live_for_a_timer(union sigval unused)
{
    live(unused.sival_ptr);
}

typedef union {
    pthread_t thread;
    timer_t timer;
} handle;

static handle start_one(void)
{
    handle started;
    pthread_attr_t attributes;
    CHECK(pthread_attr_init(&attributes) == 0);
    CHECK(pthread_attr_setstacksize(&attributes, next_stack_size()) == 0);
    if (kind == DETACHED || kind == CANCELLED_DETACHED)
        CHECK(pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED) == 0);
    if (kind == FOR_A_TIMER) {
        struct sigevent event = {.sigev_notify = SIGEV_THREAD,
                                 .sigev_notify_function = live_for_a_timer,
                                 .sigev_notify_attributes = &attributes};
        struct itimerspec at_once = {.it_value.tv_nsec = 1};
        CHECK(timer_create(CLOCK_MONOTONIC, &event, &started.timer) == 0);
        CHECK(timer_settime(started.timer, 0, &at_once, NULL) == 0);
    } else {
        CHECK(pthread_create(&started.thread, &attributes, live, NULL) == 0);
    }
    pthread_attr_destroy(&attributes);
    return started;
}

static void run_a_burst(void)
{
    handle started[BURST];
    for (size_t i = 0; i < BURST; i++)
        started[i] = start_one();
    for (size_t i = 0; i < BURST; i++)
        sem_wait(&has_started);
    for (size_t i = 0; i < BURST; i++) {
        bool is_cancelled = kind == CANCELLED || kind == CANCELLED_DETACHED;
        CHECK((is_cancelled ? pthread_cancel(started[i].thread) : sem_post(&may_end)) == 0);
    }
    for (size_t i = 0; i < BURST; i++) {
        if (kind == JOINED || kind == CANCELLED)
            thread_join(started[i].thread);
        if (kind == FOR_A_TIMER)
            CHECK(timer_delete(started[i].timer) == 0);
    }
}

static size_t threads_in_process(void)
{
    return status_bytes("Threads:") / KIB;
}

static void run_case(enum kind chosen)
{
    kind = chosen;
    size_t lasting = kind == FOR_A_TIMER ? 2 : 1; /* glibc's timers have a thread of their own */
    alarm(HANG_SECONDS);
    block_give(block_take(SLAB_SIZE)); /* so that the allocator's key comes before ours */
    CHECK(pthread_key_create(&late_key, wait_for_the_last_round) == 0);
    CHECK(sem_init(&has_started, 0, 0) == 0 && sem_init(&may_end, 0, 0) == 0);

    for (size_t round = 0; round < ROUNDS; round++) {
        run_a_burst();
        while (threads_in_process() > lasting)
            usleep(100);
    }
    CHECK_EQUAL(threads_that_called, first_call() == NEVER ? 0 : ROUNDS * BURST);
    CHECK_AT_MOST(heap_stats().threads, 4 * BURST); /* ended threads' caches do not pile up */
    fit_purge();
    CHECK_AT_MOST(heap_stats().threads, lasting);
    CHECK_AT_MOST(heap_stats().live_bytes, 128 * KIB); /* glibc's, mostly for the stacks it keeps */
    check_heap();
}

ISOLATED(joined_threads_leave_nothing, EVERY_CASE)
{
    run_case(JOINED);
}

ISOLATED(detached_threads_leave_nothing, EVERY_CASE)
{
    run_case(DETACHED);
}

ISOLATED(cancelled_threads_leave_nothing, EVERY_CASE)
{
    run_case(CANCELLED);
}

ISOLATED(cancelled_detached_threads_leave_nothing, EVERY_CASE)
{
    run_case(CANCELLED_DETACHED);
}

ISOLATED(threads_for_timers_leave_nothing, EVERY_CASE)
{
    run_case(FOR_A_TIMER);
}
