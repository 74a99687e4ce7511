/* Workloads on plain malloc and free. Each returns the seconds that it took. */
#ifndef BENCH_WORKLOADS_H
#define BENCH_WORKLOADS_H

#include "harness.h"
#include "shim.h"

#include <stdlib.h>

/* Writes to every cache line of the range, as a program that fills it would. */
static inline void *fill(void *block, size_t size)
{
    volatile char *bytes = block;
    for (size_t offset = 0; offset < size; offset += CACHE_LINE)
        bytes[offset] = 1;
    bytes[size - 1] = 1;
    return block;
}

static inline void *take(size_t size)
{
    return fill(checked(malloc(size)), size);
}

/* Reads the block a last time, and frees it. Ignores NULL. */
static inline void release(void *block)
{
    if (!block)
        return;
    if (*(volatile char *)block != 1)
        die("the block at %p lost its contents", block);
    free(block);
}

static inline void replace(void **slot, size_t size)
{
    release(*slot);
    *slot = take(size);
}

static inline void **new_slots(size_t count)
{
    return checked(calloc(count, sizeof(void *)));
}

static inline void release_slots(void **slots, size_t count)
{
    for (size_t i = 0; i < count; i++)
        release(slots[i]);
    free(slots);
}

/* small.c and sizes.c: every thread does the same, on blocks of its own. */
thread_body pairs, batches, churn, trees, teardown;
thread_body medium_churn, buffers, realloc_growth, aligned, shifting_sizes;

/* threads.c, queue.c and sessions.c: the threads share blocks. */
typedef double team_workload(size_t threads);
team_workload larson, short_threads, false_sharing, producer_consumer, sessions;

bench_case latency;

#endif
