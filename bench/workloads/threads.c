/* Blocks that outlive the thread that took them. */
#include "workloads.h"

/* The slots that one thread after another works on. Only the current one touches them. */
typedef struct estate {
    void **slots;
    size_t live, replacements, low, high;
    rng random;
} estate;

static void work_on_estate(size_t index, void *shared)
{
    estate *inherited = (estate *)shared + index;
    estate own = *inherited; /* keeps the generator off a shared cache line */
    for (size_t left = own.replacements; left > 0; left--) {
        size_t size = rng_between(&own.random, own.low, own.high);
        replace(&own.slots[rng_below(&own.random, own.live)], size);
    }
    *inherited = own;
}

static double run_generations(size_t threads, size_t generations, estate model)
{
    estate estates[MAX_THREADS];
    uint64_t start = now_ns();
    for (size_t i = 0; i < threads; i++) {
        estates[i] = model;
        estates[i].random = rng_seeded(i);
        estates[i].slots = new_slots(model.live);
        for (size_t slot = 0; slot < model.live; slot++)
            estates[i].slots[slot] = take(rng_between(&estates[i].random, model.low, model.high));
    }
    while (generations-- > 0)
        run_threads(threads, work_on_estate, estates);
    for (size_t i = 0; i < threads; i++)
        release_slots(estates[i].slots, model.live);
    return seconds_since(start);
}

/* Larson and Krishnan's server: a thread replaces blocks at random, then leaves them to an heir. */
double larson(size_t threads)
{
    estate model = {.live = 5000, .replacements = 100000, .low = 8, .high = 1000};
    return run_generations(threads, scaled(12), model);
}

/* A thread for each connection: so little work that starting and ending a cache dominate. */
double short_threads(size_t threads)
{
    estate model = {.live = 100, .replacements = 300, .low = 16, .high = 2 * KIB};
    return run_generations(threads, scaled(500), model);
}

/* An allocator that hands the gift out again, or serves two threads from one cache line, makes
 * the writes collide. */
static void scribble(size_t index, void *gifts)
{
    enum { WRITES = 10000 };
    release(((void **)gifts)[index]);
    for (size_t left = scaled(15000); left > 0; left--) {
        volatile size_t *counter = checked(malloc(sizeof *counter));
        *counter = 0;
        for (size_t i = 0; i < WRITES; i++)
            *counter += i;
        free((void *)counter);
    }
}

double false_sharing(size_t threads)
{
    void *gifts[MAX_THREADS];
    for (size_t i = 0; i < threads; i++)
        gifts[i] = take(sizeof(size_t));
    return run_threads(threads, scribble, gifts);
}
