/* What a pattern sees: one thread's share of a run. */
#ifndef FITALLOC_PATTERN_WORKER_H
#define FITALLOC_PATTERN_WORKER_H

#include "pattern.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

enum {
    ITEMS = 10000,           /* in a set, over all threads, as in the coursework */
    RANDOM_STATE_BYTES = 128 /* the size that makes random_r give the sequence of rand() */
};

/* Every field belongs to the worker's thread from set-up to tear-down. */
typedef struct pattern_worker {
    void *(*take)(size_t size);
    void (*give)(void *block);
    const pattern *pattern;
    pattern_run *run;
    pthread_t thread;
    unsigned index, threads, rounds;
    unsigned items;           /* this worker's share of ITEMS, or of a distribution's live blocks */
    unsigned mean_bytes;      /* of a distribution */
    atomic_uint percent_done; /* the exception: anyone may read it */
    pattern_totals totals;
    size_t live_bytes;
    struct random_data random;
    int32_t random_state[RANDOM_STATE_BYTES / sizeof(int32_t)];
    /* Two sets, each with room for `items` and for ITEMS. Tear-down frees whatever is not NULL. */
    void **blocks[2];
    uint32_t *sizes[2];
    uint32_t order[ITEMS];
} worker;

extern const pattern coursework_patterns[], pool_patterns[], distribution_patterns[];

/* Every worker of a run must call this exactly once in the timed phase. */
void worker_read_figures(worker *self);

/* As rand(). With seed 0, the first worker's sequence is that of srand(0). */
uint32_t worker_random(worker *self);

/* Fills `order` with the indices below `count`, shuffled as the coursework does it. */
void worker_shuffle(worker *self, unsigned count);

/* This worker's part of `total`. The parts add up to it. */
static inline unsigned worker_share(const worker *self, unsigned total)
{
    return total / self->threads + (self->index < total % self->threads);
}

static inline void worker_begin_round(worker *self, unsigned round, unsigned rounds)
{
    atomic_store_explicit(&self->percent_done, (unsigned)(100ULL * round / rounds),
                          memory_order_relaxed);
}

static inline void *worker_take(worker *self, size_t size)
{
    void *block = self->take(size);
    if (__builtin_expect(!block, 0))
        self->totals.failures++;
    return block;
}

static inline void worker_give(worker *self, void **slot)
{
    self->give(*slot);
    *slot = NULL;
}

static inline void worker_add_live(worker *self, size_t size)
{
    self->live_bytes += size;
    if (self->live_bytes > self->totals.peak_live_bytes)
        self->totals.peak_live_bytes = self->live_bytes;
}

/* These two keep item `i` of set 0, and count the allocation and the live bytes. */
static inline void worker_take_item(worker *self, unsigned i, uint32_t size)
{
    self->blocks[0][i] = worker_take(self, size);
    self->sizes[0][i] = size;
    self->totals.allocations++;
    worker_add_live(self, size);
}

static inline void worker_give_item(worker *self, unsigned i)
{
    worker_give(self, &self->blocks[0][i]);
    self->live_bytes -= self->sizes[0][i];
}

#endif
