/* Allocation patterns, shared by the benchmarks and fitlab. None writes to its blocks.
 *
 *     pattern_config config = {.take = ff_malloc, .give = ff_free};
 *     pattern_run *run = pattern_set_up(pattern_find("small"), &config);
 *     pattern_timed(run);
 *     pattern_totals totals = pattern_tear_down(run);
 *
 * Threads divide the work, so that its total, and the memory it needs, stay about the same. */
#ifndef FITALLOC_PATTERN_H
#define FITALLOC_PATTERN_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    PATTERN_MAX_THREADS = 128, /* each still has more than one step of small and large */
    PATTERN_POOL_BYTES = 4096, /* the pool that the pool workloads are sized for */
    /* For the distributions: the defaults, and the most. */
    PATTERN_MEAN_BYTES = 512,
    PATTERN_LIVE_BLOCKS = 10000,
    PATTERN_MAX_MEAN_BYTES = 16 << 20, /* the largest size drawn still fits in 32 bits */
    PATTERN_MAX_LIVE_BLOCKS = 10000000
};

typedef enum pattern_family {
    PATTERN_COURSEWORK,  /* equal, small, large */
    PATTERN_POOL,        /* pool-a to pool-f */
    PATTERN_DISTRIBUTION /* uniform, normal, exponential, hyperexponential */
} pattern_family;

struct pattern_worker;
typedef void pattern_phase(struct pattern_worker *worker);

typedef struct pattern {
    const char *name, *summary;
    pattern_family family;
    unsigned rounds;               /* by default */
    pattern_phase *set_up, *timed; /* for pattern.c alone; set_up may be NULL */
} pattern;

typedef struct pattern_config {
    void *(*take)(size_t size);
    void (*give)(void *block); /* must ignore NULL */
    unsigned threads;          /* 0 or 1 means the calling thread, and starts no other */
    unsigned rounds;           /* 0 means the pattern's own number */
    /* Called once in pattern_timed, where the pattern reads its figures, while every thread stands
     * still. May be NULL. */
    void (*read_figures)(void *context);
    void *context;
    unsigned seed; /* 0 gives the coursework's own random numbers */
    /* For the distributions; 0 means the default. Each thread needs at least one block. */
    unsigned mean_bytes, live_blocks;
} pattern_config;

typedef struct pattern_totals {
    uint64_t allocations;   /* in the timed phase; about as many blocks were freed in it */
    uint64_t failures;      /* takes that gave NULL, in any phase */
    size_t peak_live_bytes; /* as requested; the sum of each thread's peak */
} pattern_totals;

typedef struct pattern_run pattern_run;

/* Each returns NULL if there is no such pattern. Indices count from 0. */
const pattern *pattern_find(const char *name);
const pattern *pattern_at(size_t index);

/* A distribution's coefficient of variation: the standard deviation of its sizes over their mean.
 */
double pattern_variation(const pattern *distribution);

/* Starts the threads and takes the first blocks. Returns NULL with errno set on failure. The run's
 * own tables are mapped, and never come from the allocator under test. */
pattern_run *pattern_set_up(const pattern *which, const pattern_config *config);

/* Runs all the rounds, and returns when every thread has finished. Call it once for each set-up. */
void pattern_timed(pattern_run *run);

/* The percentage of its rounds that the first thread has done. Safe in a signal handler. */
unsigned pattern_percent_done(const pattern_run *run);

/* Frees every block still held, and ends the threads and the run. */
pattern_totals pattern_tear_down(pattern_run *run);

#ifdef __cplusplus
}
#endif

#endif
