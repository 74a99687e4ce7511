/* The longest single malloc or free of two threads on a fragmented heap of a given size. Choose the
 * allocator with LD_PRELOAD. */
#include "harness.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { THREADS = 2, PERIODS = 5, PERIOD_NS = 1000000000, MAX_HEAP_GIB = 64 };
enum { WORKING_SET = 4096, ONE_LARGE_IN = 1024, REST_MICROSECONDS = 200 };

/* CPU time leaves out the time that another process had the core, but also any wait for a lock. */
typedef struct longest {
    uint64_t cpu_ns, clock_ns;
} longest;

typedef struct worker {
    rng random;
    longest *record; /* where calls are noted now */
    longest making_holes, periods[PERIODS];
    size_t holes, calls;
    void **pins; /* the blocks between the holes, which end with the process */
    void *slots[WORKING_SET];
} worker;

static worker workers[THREADS]; /* each its own thread's, until all have ended */
static pthread_barrier_t barrier;

static void keep_longer(longest *record, longest call)
{
    if (call.cpu_ns > record->cpu_ns)
        record->cpu_ns = call.cpu_ns;
    if (call.clock_ns > record->clock_ns)
        record->clock_ns = call.clock_ns;
}

static longest start_call(void)
{
    uint64_t cpu_ns = thread_cpu_ns();
    return (longest){cpu_ns, now_ns()};
}

/* Reading the CPU time is a system call, which must not count as the allocator's. */
static void end_call(worker *self, longest start)
{
    uint64_t clock_ns = now_ns() - start.clock_ns;
    uint64_t cpu_ns = smaller(thread_cpu_ns() - start.cpu_ns, clock_ns);
    keep_longer(self->record, (longest){cpu_ns, clock_ns});
    self->calls++;
}

static size_t next_size(rng *random)
{
    if (rng_below(random, ONE_LARGE_IN) == 0)
        return rng_skewed(random, 32 * KIB, MIB);
    return rng_below(random, 2) ? rng_skewed(random, 16, KIB) : rng_skewed(random, KIB, 32 * KIB);
}

static void *timed_malloc(worker *self)
{
    size_t size = next_size(&self->random);
    longest start = start_call();
    void *block = malloc(size);
    end_call(self, start);
    return memset(checked(block), 1, size);
}

static void timed_free(worker *self, void *block)
{
    longest start = start_call();
    free(block);
    end_call(self, start);
}

static size_t blocks_to_fill(size_t bytes, rng random)
{
    size_t count = 0;
    for (size_t taken = 0; taken < bytes; count++)
        taken += next_size(&random);
    return count;
}

/* Fills the heap, then frees every second block, in random order. */
static void fragment(worker *self, size_t bytes)
{
    self->holes = blocks_to_fill(bytes, self->random) / 2 + 1;
    self->pins = checked(calloc(self->holes, sizeof *self->pins));
    void **doomed = checked(calloc(self->holes, sizeof *doomed));
    for (size_t i = 0; i < 2 * self->holes; i++) {
        size_t size = next_size(&self->random);
        (i % 2 ? doomed : self->pins)[i / 2] = memset(checked(malloc(size)), 1, size);
    }
    pthread_barrier_wait(&barrier); /* or one thread would fill the other's holes */
    self->record = &self->making_holes;
    for (size_t left = self->holes; left > 0; left--) {
        size_t chosen = rng_below(&self->random, left);
        timed_free(self, doomed[chosen]);
        doomed[chosen] = doomed[left - 1];
    }
    free(doomed);
}

/* From one block to most of the working set, so that caches overflow and run dry. */
static void replace_a_burst(worker *self)
{
    size_t length = rng_skewed(&self->random, 1, WORKING_SET);
    void **first = &self->slots[rng_below(&self->random, WORKING_SET - length)];
    for (size_t i = 0; i < length; i++)
        timed_free(self, first[i]);
    for (size_t i = 0; i < length; i++)
        first[i] = timed_malloc(self);
}

static void work(size_t index, void *heap_bytes)
{
    worker *self = &workers[index];
    self->random = rng_seeded(index);
    fragment(self, *(size_t *)heap_bytes / THREADS);
    pthread_barrier_wait(&barrier);
    for (size_t period = 0; period < PERIODS; period++) {
        self->record = &self->periods[period];
        uint64_t end = now_ns() + scaled(PERIOD_NS);
        do {
            replace_a_burst(self);
            usleep(REST_MICROSECONDS);
        } while (now_ns() < end);
    }
    pthread_barrier_wait(&barrier); /* a thread's exit must not delay the other's last call */
}

static void report(void)
{
    longest making_holes = {0, 0}, overall = {0, 0};
    uint64_t cpu_ns[PERIODS], clock_ns[PERIODS];
    size_t holes = 0, calls = 0;
    for (size_t i = 0; i < THREADS; i++) {
        keep_longer(&making_holes, workers[i].making_holes);
        holes += workers[i].holes;
        calls += workers[i].calls;
    }
    for (size_t period = 0; period < PERIODS; period++) {
        longest both = {0, 0};
        for (size_t i = 0; i < THREADS; i++)
            keep_longer(&both, workers[i].periods[period]);
        keep_longer(&overall, both);
        cpu_ns[period] = both.cpu_ns;
        clock_ns[period] = both.clock_ns;
    }
    printf("{\"typical_cpu_ns\": %" PRIu64 ", \"max_cpu_ns\": %" PRIu64 ", ",
           sort_for_median(cpu_ns, PERIODS), overall.cpu_ns);
    printf("\"typical_clock_ns\": %" PRIu64 ", \"max_clock_ns\": %" PRIu64 ", ",
           sort_for_median(clock_ns, PERIODS), overall.clock_ns);
    printf("\"making_holes_cpu_ns\": %" PRIu64 ", \"holes\": %zu, \"calls\": %zu}\n",
           making_holes.cpu_ns, holes, calls);
}

int main(int argc, char **argv)
{
    if (argc != 2)
        die("usage: longest_call HEAP_SIZE  (as in: 2G)");
    size_t heap_bytes = scaled(parse_number("HEAP_SIZE", argv[1], MIB, (size_t)MAX_HEAP_GIB * GIB));
    pthread_barrier_init(&barrier, NULL, THREADS);
    run_threads(THREADS, work, &heap_bytes);
    report();
    return EXIT_SUCCESS;
}
