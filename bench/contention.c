/* ff and bf on their per-bin locks, against the same heap behind one more mutex.
 *
 * Behind that mutex the bin locks are still taken, uncontended, so a heap that was built for one
 * lock would be somewhat faster than this baseline. */
#include "harness.h"
#include "shim.h"

#include <my_malloc.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

/* Both are shared out among the threads, so every case does the same work on the same heap size. */
enum { LIVE = 16384, REPLACEMENTS = 800000 };

typedef struct policy {
    const char *name;
    void *(*take)(size_t size);
    void (*release)(void *block);
} policy;

typedef struct contest {
    const policy *calls;
    size_t threads;
    bool one_lock;
} contest;

static pthread_mutex_t heap_lock = PTHREAD_MUTEX_INITIALIZER;

static void enter(const contest *self)
{
    if (self->one_lock)
        pthread_mutex_lock(&heap_lock);
}

static void leave(const contest *self)
{
    if (self->one_lock)
        pthread_mutex_unlock(&heap_lock);
}

static void replace_blocks(size_t index, void *shared)
{
    const contest *self = shared;
    size_t live = LIVE / self->threads;
    char **slots = checked(calloc(live, sizeof *slots));
    rng random = rng_seeded(index);
    for (size_t left = scaled(REPLACEMENTS / self->threads); left > 0; left--) {
        char **slot = &slots[rng_below(&random, live)];
        size_t size = rng_skewed(&random, 32, 4 * KIB);
        enter(self);
        self->calls->release(*slot);
        leave(self);
        enter(self);
        *slot = checked(self->calls->take(size));
        leave(self);
        (*slot)[0] = (*slot)[size - 1] = 1;
    }
    free(slots); /* the blocks end with the process */
}

static void run_contest(const void *argument, void *seconds)
{
    contest self = *(const contest *)argument;
    *(double *)seconds = run_threads(self.threads, replace_blocks, &self);
}

static double run_case(bench_state *state, const void *argument)
{
    (void)state;
    double seconds;
    run_in_child(run_contest, argument, &seconds, sizeof seconds);
    return seconds;
}

int main(int argc, char **argv)
{
    static const policy policies[] = {{"ff", ff_malloc, ff_free}, {"bf", bf_malloc, bf_free}};
    static const size_t thread_counts[] = {2, 8, 32};
    static contest contests[COUNT_OF(policies) * COUNT_OF(thread_counts) * 2];
    for (size_t i = 0; i < COUNT_OF(contests); i++) {
        contest *next = &contests[i];
        next->one_lock = i % 2 != 0;
        next->threads = thread_counts[i / 2 % COUNT_OF(thread_counts)];
        next->calls = &policies[i / 2 / COUNT_OF(thread_counts)];
        char name[64];
        snprintf(name, sizeof name, "%s/%zu/%s", next->calls->name, next->threads,
                 next->one_lock ? "one_lock" : "bin_locks");
        bench_register(name, run_case, next);
    }
    return bench_main(argc, argv);
}
