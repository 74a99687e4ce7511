/* What the benchmark programs share: clock, threads, child processes and seeded sizes. */
#ifndef BENCH_HARNESS_H
#define BENCH_HARNESS_H

#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

enum { KIB = 1024, MIB = 1024 * KIB, GIB = 1024 * MIB, CACHE_LINE = 64, MAX_THREADS = 64 };

/* Prints the message after the program's name, and exits with status 1. */
_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));

uint64_t now_ns(void);
double seconds_since(uint64_t start_ns);
uint64_t process_cpu_ns(void);
uint64_t thread_cpu_ns(void);

/* Reads the argument called `name`: a whole number, which may end in K, M or G. Dies if it is not
 * one, or is out of range. */
size_t parse_number(const char *name, const char *text, size_t low, size_t high);

uint64_t sort_for_median(uint64_t *values, size_t count);

/* The cores that the calling thread may run on. */
size_t usable_cores(void);

/* Keeps the calling thread on one of them, as the scheduler can be slow to part two new threads. */
void pin_to_core(size_t index);

/* `count` times the environment's BENCH_SCALE, and at least 1. */
size_t scaled(size_t count);

typedef void thread_body(size_t index, void *shared);

/* Runs `body` on `count` new threads and waits for them. Returns the seconds that took. Even one
 * thread is a new one, so that no allocator takes its single-threaded shortcuts. */
double run_threads(size_t count, thread_body *body, void *shared);

typedef void child_body(const void *argument, void *result);

/* Runs `body` in a forked process, and so on a fresh heap; copies its result back. */
void run_in_child(child_body *body, const void *argument, void *result, size_t result_size);

/* A linear congruential generator (Knuth's MMIX constants): cheap beside a malloc. */
typedef struct rng {
    uint64_t state;
} rng;

static inline rng rng_seeded(size_t seed)
{
    return (rng){(seed + 1) * UINT64_C(0x9e3779b97f4a7c15)};
}

/* `bound` is at most 2^32. */
static inline size_t rng_below(rng *random, size_t bound)
{
    random->state = random->state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return ((random->state >> 32) * bound) >> 32;
}

static inline size_t rng_between(rng *random, size_t low, size_t high)
{
    return low + rng_below(random, high - low + 1);
}

/* From `low` up to `high`, both powers of two. Each doubling is equally likely, so that small
 * sizes dominate, as they do in programs. */
static inline size_t rng_skewed(rng *random, size_t low, size_t high)
{
    size_t base = low << rng_below(random, (size_t)(__builtin_ctzl(high) - __builtin_ctzl(low)));
    return base + rng_below(random, base);
}

static inline size_t smaller(size_t one, size_t other)
{
    return one < other ? one : other;
}

/* Writes to the block's first line only. */
static inline void *touch(void *block)
{
    *(volatile char *)block = 1;
    return block;
}

static inline void *checked(void *block)
{
    if (!block)
        die("out of memory");
    return block;
}

#endif
