/* One run: the workers, their rounds, and the pauses between. */
#include <my_malloc.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "stress.h"

enum {
    STEPS_PER_ROUND = 2048, /* short rounds, since later calls can mend what a race left behind */
    FIXED_ROUNDS = 3,       /* for runs that are compared with each other */
    HANG_SECONDS = 120,     /* a round takes well under a second */
    RENDEZVOUS_SPINS = 200, /* enough for a thread on another core to arrive */
};

struct run run;

static pthread_barrier_t pause_barrier;
static bool finished; /* written only while the workers wait at the barrier */

void fail(const char *format, ...)
{
    char message[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    fprintf(stderr, "stress: %s\n", message);
    _exit(1);
}

/* Lets all workers leave at the same moment. Relaxed, so that it hides no race. */
void rendezvous(void)
{
    static atomic_size_t arrivals;
    size_t threads = run.settings.threads;
    size_t arrival = atomic_fetch_add_explicit(&arrivals, 1, memory_order_relaxed);
    size_t all = (arrival / threads + 1) * threads;
    for (size_t spins = 0; atomic_load_explicit(&arrivals, memory_order_relaxed) < all; spins++)
        if (spins > RENDEZVOUS_SPINS)
            sched_yield();
}

static pthread_t start_thread(void *(*start)(void *), void *argument)
{
    pthread_t thread;
    int error = pthread_create(&thread, NULL, start, argument);
    REQUIRE(error == 0, "cannot start a thread: %s", strerror(error));
    return thread;
}

void run_thread(void *(*start)(void *), void *argument)
{
    pthread_join(start_thread(start, argument), NULL);
}

void run_child(void (*live)(worker *), worker *self)
{
    pid_t child = fork();
    REQUIRE(child >= 0, "cannot fork: %m");
    if (child == 0) {
        alarm(HANG_SECONDS / 2);
        live(self);
        _exit(0);
    }
    int status = 0;
    REQUIRE(waitpid(child, &status, 0) == child, "cannot wait for a forked child: %m");
    REQUIRE(!WIFSIGNALED(status), "a forked child died: %s", strsignal(WTERMSIG(status)));
    REQUIRE(status == 0, "a forked child failed");
}

static void *work(void *argument)
{
    const scenario *chosen = run.settings.scenario;
    size_t steps = chosen->steps ? chosen->steps : STEPS_PER_ROUND / run.settings.threads;
    for (;;) {
        pthread_barrier_wait(&pause_barrier);
        if (finished)
            return NULL;
        for (size_t step = 0; step < steps; step++)
            chosen->step(argument, step);
        pthread_barrier_wait(&pause_barrier);
    }
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static bool wants_round(size_t rounds, double deadline)
{
    if (run.settings.scenario->against_one_lock)
        return rounds < FIXED_ROUNDS;
    return rounds == 0 || now() < deadline;
}

static size_t run_rounds(worker *self)
{
    size_t rounds = 0;
    for (double deadline = now() + run.settings.seconds; wants_round(rounds, deadline); rounds++) {
        alarm(HANG_SECONDS);
        if (run.settings.scenario->prepare)
            run.settings.scenario->prepare(self);
        pthread_barrier_wait(&pause_barrier);
        pthread_barrier_wait(&pause_barrier);
        check_at_rest();
    }
    finished = true;
    pthread_barrier_wait(&pause_barrier);
    return rounds;
}

outcome run_scenario(const settings *chosen)
{
    uint64_t seeds = chosen->seed;
    run.settings = *chosen;
    run.heap = chosen->entry->open(random_next(&seeds));
    patterns_init(random_next(&seeds));
    pthread_barrier_init(&pause_barrier, NULL, (unsigned)chosen->threads + 1);

    static worker workers[MAX_THREADS];
    for (size_t i = 0; i < chosen->threads; i++) {
        workers[i] = (worker){
            .index = i, .random = random_next(&seeds), .slots = &run.slots[i * SLOTS_PER_WORKER]};
        workers[i].thread = start_thread(work, &workers[i]);
    }
    worker self = {.random = random_next(&seeds)};
    outcome result = {.rounds = run_rounds(&self)};
    result.segment_bytes = entry_has_thread_heaps(chosen->entry)
                               ? get_data_segment_size()
                               : read_stats(run.heap).segment_bytes;
    for (size_t i = 0; i < chosen->threads; i++)
        pthread_join(workers[i].thread, NULL);

    for (size_t i = 0; i < COUNT(run.slots); i++)
        slot_empty(&self, &run.slots[i]);
    fit_purge();
    check_all_is_purged();
    check_at_rest();
    fit_heap_destroy(run.heap);
    return result;
}
