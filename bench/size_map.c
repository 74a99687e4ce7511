/* One cell of the size map: the nanoseconds that a malloc and free take, for one pattern, size and
 * thread count. Only a block's first line is written, so the allocator's own cost is not diluted.
 * Choose the allocator with LD_PRELOAD. */
#include "harness.h"

#include <pthread.h>
#include <sched.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { WARM_UP_ROUNDS = 6, TIMED_MICROSECONDS = 50000 };
enum { BATCH_BLOCKS = 2048, CHURN_BLOCKS = 512, CHURN_TURNS = 4, DOUBLINGS = 5, PARCELS = 4 };

/* Large sizes get fewer blocks. The first bound is half of the second, so that a thread does the
 * same work alone as beside one other. */
enum { THREAD_BYTES = 256 * MIB, ALL_BYTES = 512 * MIB, MAX_SIZE = 64 * MIB };

/* Carries parcels of blocks from one producer to one consumer. It takes no lock, so that it costs
 * little beside the allocator. */
typedef struct channel {
    alignas(CACHE_LINE) atomic_size_t sent;     /* written by the producer */
    alignas(CACHE_LINE) atomic_size_t received; /* written by the consumer */
    /* A parcel is the consumer's from when it is sent until it is received. */
    alignas(CACHE_LINE) void *parcels[PARCELS][BATCH_BLOCKS / PARCELS];
} channel;

typedef struct worker {
    size_t index, size, blocks;
    size_t rounds_left;
    rng random;
    void *slots[BATCH_BLOCKS];
} worker;

typedef struct pattern {
    const char *name;
    size_t (*run)(worker *self); /* returns the blocks that it freed */
    size_t blocks;
} pattern;

typedef struct cell {
    const pattern *pattern;
    size_t size, threads, blocks;
    pthread_barrier_t barrier;
    uint64_t elapsed_ns, cpu_ns, faults; /* written by the timekeeper */
    atomic_size_t pairs;
} cell;

static channel channels[MAX_THREADS / 2];
static alignas(CACHE_LINE) atomic_bool time_is_up;

static bool another_round(worker *self)
{
    if (self->rounds_left == 0)
        return false;
    bool is_last = atomic_load_explicit(&time_is_up, memory_order_relaxed);
    self->rounds_left = is_last ? 0 : self->rounds_left - 1;
    return true;
}

static inline void *take_about(worker *self, size_t size)
{
    size_t varied = rng_between(&self->random, size - size / 4, size + size / 4);
    return touch(checked(malloc(varied)));
}

static size_t batches(worker *self)
{
    size_t freed = 0;
    for (; another_round(self); freed += self->blocks) {
        for (size_t i = 0; i < self->blocks; i++)
            self->slots[i] = take_about(self, self->size);
        for (size_t i = 0; i < self->blocks; i++) {
            free(self->slots[i]);
            self->slots[i] = NULL;
        }
    }
    return freed;
}

static inline size_t replace_at_random(worker *self, bool mix_sizes)
{
    size_t freed = 0, length = CHURN_TURNS * self->blocks;
    for (; another_round(self); freed += length) {
        for (size_t i = 0; i < length; i++) {
            void **slot = &self->slots[rng_below(&self->random, self->blocks)];
            free(*slot);
            if (mix_sizes) {
                size_t top = self->size >> rng_below(&self->random, DOUBLINGS);
                *slot = touch(checked(malloc(rng_between(&self->random, top / 2 + 1, top))));
            } else {
                *slot = take_about(self, self->size);
            }
        }
    }
    return freed;
}

static size_t churn(worker *self)
{
    return replace_at_random(self, false);
}

static size_t mixed(worker *self)
{
    return replace_at_random(self, true);
}

static void **empty_parcel(channel *line)
{
    size_t sent = atomic_load(&line->sent);
    while (sent - atomic_load(&line->received) == PARCELS)
        sched_yield();
    return line->parcels[sent % PARCELS];
}

static void **full_parcel(channel *line)
{
    size_t received = atomic_load(&line->received);
    while (atomic_load(&line->sent) == received)
        sched_yield();
    return line->parcels[received % PARCELS];
}

/* Ends with a parcel that starts with NULL. */
static void produce(worker *self, channel *line)
{
    while (another_round(self)) {
        for (size_t left = PARCELS; left > 0; left--) {
            void **parcel = empty_parcel(line);
            for (size_t i = 0; i < self->blocks / PARCELS; i++)
                parcel[i] = take_about(self, self->size);
            atomic_fetch_add(&line->sent, 1);
        }
    }
    empty_parcel(line)[0] = NULL;
    atomic_fetch_add(&line->sent, 1);
}

static size_t consume(const worker *self, channel *line)
{
    size_t freed = 0, length = self->blocks / PARCELS;
    for (void **parcel = full_parcel(line); parcel[0]; parcel = full_parcel(line)) {
        for (size_t i = 0; i < length; i++)
            free(parcel[i]);
        freed += length;
        atomic_fetch_add(&line->received, 1);
    }
    atomic_fetch_add(&line->received, 1);
    return freed;
}

static size_t handoff(worker *self)
{
    channel *line = &channels[self->index / 2];
    if (self->index % 2)
        return consume(self, line);
    produce(self, line);
    return 0;
}

static const pattern patterns[] = {{"batches", batches, BATCH_BLOCKS},
                                   {"churn", churn, CHURN_BLOCKS},
                                   {"mixed", mixed, CHURN_BLOCKS},
                                   {"handoff", handoff, BATCH_BLOCKS}};

/* The threads meet when all are warm, when the clock runs, when all are done, and when the clock
 * has stopped, so that no thread's exit is timed. */
static void work(cell *shared, size_t index)
{
    worker self = {index, shared->size, shared->blocks, WARM_UP_ROUNDS, rng_seeded(index), {NULL}};
    if (shared->threads <= usable_cores())
        pin_to_core(index);
    shared->pattern->run(&self);
    self.rounds_left = SIZE_MAX;
    pthread_barrier_wait(&shared->barrier);
    pthread_barrier_wait(&shared->barrier);
    atomic_fetch_add(&shared->pairs, shared->pattern->run(&self));
    pthread_barrier_wait(&shared->barrier);
    pthread_barrier_wait(&shared->barrier);
    for (size_t i = 0; i < self.blocks; i++)
        free(self.slots[i]);
}

static uint64_t page_faults(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (uint64_t)usage.ru_minflt;
}

static void keep_time(cell *shared)
{
    useconds_t length = (useconds_t)scaled(TIMED_MICROSECONDS);
    pthread_barrier_wait(&shared->barrier);
    uint64_t faults = page_faults(), start = now_ns(), cpu_start = process_cpu_ns();
    pthread_barrier_wait(&shared->barrier);
    usleep(length);
    atomic_store(&time_is_up, true);
    pthread_barrier_wait(&shared->barrier);
    shared->elapsed_ns = now_ns() - start;
    shared->cpu_ns = process_cpu_ns() - cpu_start;
    shared->faults = page_faults() - faults;
    pthread_barrier_wait(&shared->barrier);
}

static void work_or_keep_time(size_t index, void *argument)
{
    cell *shared = argument;
    if (index < shared->threads)
        work(shared, index);
    else
        keep_time(shared);
}

static const pattern *find_pattern(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        if (strcmp(name, patterns[i].name) == 0)
            return &patterns[i];
    die("PATTERN must be batches, churn, mixed or handoff, not '%s'", name);
}

static size_t blocks_per_thread(const cell *self)
{
    size_t bytes = smaller(THREAD_BYTES, ALL_BYTES / self->threads);
    size_t blocks = smaller(self->pattern->blocks, bytes / self->size);
    return blocks < PARCELS ? PARCELS : blocks;
}

int main(int argc, char **argv)
{
    if (argc != 4)
        die("usage: size_map batches|churn|mixed|handoff SIZE THREADS  (as in: churn 64K 2)");
    cell self = {.pattern = find_pattern(argv[1]),
                 .size = parse_number("SIZE", argv[2], 1 << (DOUBLINGS - 1), MAX_SIZE),
                 .threads = parse_number("THREADS", argv[3], 1, MAX_THREADS - 1)};
    if (self.pattern->run == handoff && self.threads % 2)
        die("handoff needs an even number of threads, not %zu", self.threads);
    self.blocks = blocks_per_thread(&self);
    pthread_barrier_init(&self.barrier, NULL, (unsigned)self.threads + 1);
    run_threads(self.threads + 1, work_or_keep_time, &self);

    /* By the clock, so that waiting for a lock counts; per core, so that perfect scaling is level.
     */
    double cores = (double)smaller(self.threads, usable_cores()), pairs = (double)self.pairs;
    printf("{\"pair_ns\": %.2f, \"pair_cpu_ns\": %.2f, \"pair_faults\": %.4f, "
           "\"pairs\": %.0f, \"blocks\": %zu}\n",
           (double)self.elapsed_ns * cores / pairs, (double)self.cpu_ns / pairs,
           (double)self.faults / pairs, pairs, self.blocks);
    return EXIT_SUCCESS;
}
