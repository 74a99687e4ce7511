/* The nanoseconds that one busy thread spends on a malloc and free, in surroundings that should
 * make no difference: beside sleeping threads, or on top of a large heap. Choose the allocator with
 * LD_PRELOAD. */
#include "harness.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { SLOTS = 256, SLICES = 15, SLICE_PAIRS = 400000, PAIRS_BEFORE_SLEEP = 10000 };
enum { MAX_SLEEPERS = 10000, SLEEPER_STACK = 256 * KIB, MAX_HEAP_GIB = 1024 };

typedef struct traffic {
    size_t (*next_size)(rng *random);
    rng random;
    void *slots[SLOTS];
} traffic;

typedef struct trial {
    traffic traffic;
    size_t heap_bytes;
    double pair_ns;
} trial;

static sem_t fell_asleep;

static size_t up_to_a_page(rng *random)
{
    return rng_between(random, 16, 4 * KIB);
}

static size_t small_or_large(rng *random)
{
    return rng_skewed(random, 16, 256 * KIB);
}

static void churn(traffic *self, size_t pairs)
{
    while (pairs-- > 0) {
        void **slot = &self->slots[rng_below(&self->random, SLOTS)];
        free(*slot);
        *slot = touch(checked(malloc(self->next_size(&self->random))));
    }
}

static void *work_then_sleep(void *pairs)
{
    traffic own = {up_to_a_page, rng_seeded(1), {NULL}};
    churn(&own, (size_t)pairs);
    for (size_t i = 0; i < SLOTS; i++)
        free(own.slots[i]);
    sem_post(&fell_asleep);
    for (;;)
        pause();
    return NULL;
}

static void start_sleepers(const char *count, size_t pairs)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, SLEEPER_STACK);
    sem_init(&fell_asleep, 0, 0);
    for (size_t left = parse_number("THREADS", count, 0, MAX_SLEEPERS); left > 0; left--) {
        pthread_t thread;
        int error = pthread_create(&thread, &attributes, work_then_sleep, (void *)pairs);
        if (error)
            die("cannot start a thread: %s", strerror(error));
        sem_wait(&fell_asleep);
    }
    pthread_attr_destroy(&attributes);
}

/* Huge pages can make an untouched heap resident, and the machine may be smaller than the heap. */
static void refuse_to_exhaust_memory(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    if (usage.ru_maxrss * KIB > sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE) / 2)
        die("the untouched heap has taken half of the machine's memory; try without huge pages");
}

/* The blocks are never written, and end with the process. */
static void build_heap(size_t bytes)
{
    static void *volatile newest;
    rng random = rng_seeded(2);
    for (size_t taken = 0; taken < bytes;) {
        size_t size = rng_skewed(&random, 4 * KIB, MIB);
        newest = checked(malloc(size));
        taken += size;
        refuse_to_exhaust_memory();
    }
    (void)newest;
}

/* The median slice leaves out the warm-up, and the machine's bad moments. */
static void measure(size_t index, void *shared)
{
    (void)index;
    trial *self = shared;
    build_heap(self->heap_bytes);
    size_t pairs = scaled(SLICE_PAIRS);
    uint64_t slices[SLICES];
    for (size_t i = 0; i < SLICES; i++) {
        uint64_t start = thread_cpu_ns();
        churn(&self->traffic, pairs);
        slices[i] = thread_cpu_ns() - start;
    }
    self->pair_ns = (double)sort_for_median(slices, SLICES) / (double)pairs;
}

int main(int argc, char **argv)
{
    static trial self;
    self.traffic = (traffic){up_to_a_page, rng_seeded(0), {NULL}};
    const char *surroundings = argc == 3 ? argv[1] : "";
    if (strcmp(surroundings, "sleepers") == 0) {
        start_sleepers(argv[2], 1);
    } else if (strcmp(surroundings, "busy_sleepers") == 0) {
        start_sleepers(argv[2], scaled(PAIRS_BEFORE_SLEEP));
    } else if (strcmp(surroundings, "heap") == 0) {
        self.heap_bytes = scaled(parse_number("SIZE", argv[2], 1, (size_t)MAX_HEAP_GIB * GIB));
        self.traffic.next_size = small_or_large;
    } else {
        die("usage: busy_thread sleepers THREADS | busy_sleepers THREADS | heap SIZE");
    }
    run_threads(1, measure, &self);
    printf("{\"pair_ns\": %.2f}\n", self.pair_ns);
    return EXIT_SUCCESS;
}
