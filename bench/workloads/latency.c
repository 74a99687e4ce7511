/* Times every malloc and free of two threads. Each figure includes one reading of the clock. */
#include "workloads.h"

#include <string.h>

enum { THREADS = 2, LIVE = 20000, BURST = 256, ONE_LARGER_IN = 16 };

/* One bucket a nanosecond; the last also takes everything slower. */
enum { BUCKETS = 100000 };
static uint32_t histograms[THREADS][BUCKETS]; /* a row for each thread */

static void record(uint32_t *histogram, uint64_t start)
{
    uint64_t elapsed = now_ns() - start;
    histogram[elapsed < BUCKETS ? elapsed : BUCKETS - 1]++;
}

static void *timed_malloc(uint32_t *histogram, rng *random)
{
    size_t size = rng_below(random, ONE_LARGER_IN) ? rng_skewed(random, 8, KIB)
                                                   : rng_skewed(random, KIB, 32 * KIB);
    uint64_t start = now_ns();
    void *block = malloc(size);
    record(histogram, start);
    return fill(checked(block), size);
}

static void timed_free(uint32_t *histogram, void *block)
{
    uint64_t start = now_ns();
    free(block);
    record(histogram, start);
}

/* Frees and takes in bursts, or a thread cache would never have to refill. */
static void replace_in_bursts(size_t index, void *shared)
{
    (void)shared;
    void **slots = new_slots(LIVE);
    rng random = rng_seeded(index);
    for (size_t i = 0; i < LIVE; i++)
        slots[i] = timed_malloc(histograms[index], &random);
    for (size_t left = scaled(12000); left > 0; left--) {
        size_t length = rng_between(&random, 1, BURST);
        void **first = &slots[rng_below(&random, LIVE - length)];
        for (size_t i = 0; i < length; i++)
            timed_free(histograms[index], first[i]);
        for (size_t i = 0; i < length; i++)
            first[i] = timed_malloc(histograms[index], &random);
    }
    release_slots(slots, LIVE);
}

static uint64_t calls_within(size_t nanoseconds)
{
    uint64_t calls = 0;
    for (size_t thread = 0; thread < THREADS; thread++)
        for (size_t bucket = 0; bucket <= nanoseconds; bucket++)
            calls += histograms[thread][bucket];
    return calls;
}

static double percentile_ns(double share)
{
    double wanted = share * (double)calls_within(BUCKETS - 1);
    size_t low = 0, high = BUCKETS - 1;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if ((double)calls_within(middle) >= wanted)
            high = middle;
        else
            low = middle + 1;
    }
    return (double)low;
}

double latency(bench_state *state, const void *argument)
{
    (void)argument;
    memset(histograms, 0, sizeof histograms);
    double seconds = run_threads(THREADS, replace_in_bursts, NULL);
    bench_report(state, "p50_ns", percentile_ns(0.5));
    bench_report(state, "p99_ns", percentile_ns(0.99));
    bench_report(state, "p999_ns", percentile_ns(0.999));
    return seconds;
}
