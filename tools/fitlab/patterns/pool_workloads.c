/* Six workloads that fit a pool of PATTERN_POOL_BYTES with alignment 1. A round is one run of the
 * workload and ends with nothing held. Threads divide the rounds. */
#include "worker.h"

#include <stdbool.h>

enum {
    HEADER_BYTES = 2,
    FULL_POOL_BLOCKS = PATTERN_POOL_BYTES / (HEADER_BYTES + 1),
    /* The coursework fixes the rest. */
    ROUNDS = 100,
    TAKES = 150,       /* in A and B */
    HELD = 50,         /* in B */
    RANDOM_TAKES = 50, /* in C and D */
    D_MAX_BYTES = 64
};

/* `read` is true in the round that reads the figures, which each does with blocks in hand. */
typedef void workload(worker *self, bool read);

static void take_bytes(worker *self, unsigned count, unsigned stride)
{
    for (unsigned i = 0; i < count; i += stride)
        worker_take_item(self, i, 1);
}

static void give_items(worker *self, unsigned count, unsigned stride)
{
    for (unsigned i = 0; i < count; i += stride)
        worker_give_item(self, i);
}

static void take_in_groups(worker *self, unsigned held, bool read)
{
    for (unsigned taken = 0; taken < TAKES; taken += held) {
        take_bytes(self, held, 1);
        if (read && taken == 0)
            worker_read_figures(self);
        give_items(self, held, 1);
    }
}

static void take_at_random(worker *self, uint32_t max_size, bool read)
{
    unsigned held = 0;
    for (unsigned taken = 0; taken < RANDOM_TAKES;) {
        if (held == 0 || worker_random(self) % 2) {
            worker_take_item(self, held++, 1 + worker_random(self) % max_size);
            taken++;
        } else {
            unsigned victim = worker_random(self) % held--;
            worker_give_item(self, victim);
            self->blocks[0][victim] = self->blocks[0][held];
            self->sizes[0][victim] = self->sizes[0][held];
            self->blocks[0][held] = NULL;
        }
    }
    if (read)
        worker_read_figures(self);
    give_items(self, held, 1);
}

static void run_a(worker *self, bool read)
{
    take_in_groups(self, 1, read);
}

static void run_b(worker *self, bool read)
{
    take_in_groups(self, HELD, read);
}

static void run_c(worker *self, bool read)
{
    take_at_random(self, 1, read);
}

static void run_d(worker *self, bool read)
{
    take_at_random(self, D_MAX_BYTES, read);
}

static void run_e(worker *self, bool read)
{
    take_bytes(self, FULL_POOL_BLOCKS, 1);
    give_items(self, FULL_POOL_BLOCKS, 2);
    if (read)
        worker_read_figures(self);
    take_bytes(self, FULL_POOL_BLOCKS, 2);
    give_items(self, FULL_POOL_BLOCKS, 1);
}

static void run_f(worker *self, bool read)
{
    take_bytes(self, FULL_POOL_BLOCKS, 1);
    worker_shuffle(self, FULL_POOL_BLOCKS);
    for (unsigned i = 0; i < FULL_POOL_BLOCKS; i++)
        worker_give_item(self, self->order[i]);
    worker_take_item(self, 0, PATTERN_POOL_BYTES - HEADER_BYTES);
    if (read)
        worker_read_figures(self);
    worker_give_item(self, 0);
}

static void repeat_workload(worker *self)
{
    static workload *const workloads[] = {run_a, run_b, run_c, run_d, run_e, run_f};
    workload *run = workloads[self->pattern - pool_patterns];
    unsigned rounds = worker_share(self, self->rounds);
    for (unsigned round = 0; round < rounds; round++) {
        worker_begin_round(self, round, rounds);
        run(self, round + 1 == rounds);
    }
    if (rounds == 0)
        worker_read_figures(self);
}

const pattern pool_patterns[] = {
    {"pool-a", "take 1 byte and free it, 150 times", PATTERN_POOL, ROUNDS, NULL, repeat_workload},
    {"pool-b", "take 150 bytes one by one, freeing them at every 50", PATTERN_POOL, ROUNDS, NULL,
     repeat_workload},
    {"pool-c", "take or free 1 byte at random, until 50 were taken", PATTERN_POOL, ROUNDS, NULL,
     repeat_workload},
    {"pool-d", "as pool-c, with 1 to 64 bytes", PATTERN_POOL, ROUNDS, NULL, repeat_workload},
    {"pool-e", "fill the pool, free every other block, refill", PATTERN_POOL, ROUNDS, NULL,
     repeat_workload},
    {"pool-f", "fill the pool, free in random order, take it whole", PATTERN_POOL, ROUNDS, NULL,
     repeat_workload},
    {0},
};
