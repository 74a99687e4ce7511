/* Replaces blocks at random in a heap of a given size, for callgrind to count the instructions of
 * measured_churn. The allocator "none" does nothing, and so gives the loop's own count. */
#include "harness.h"

#include <fitalloc.h>
#include <my_malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { REPLACEMENTS = 100000, MAX_LIVE = 100000000 };
enum { WARM_UP_TURNS = 3 }; /* enough for fragmentation to settle */

typedef struct allocator {
    const char *name;
    void *(*take)(size_t size);
    void (*release)(void *block);
    fit_heap *(*heap)(void);
} allocator;

typedef struct slot {
    void *block;
    size_t size;
} slot;

typedef struct population {
    const allocator *calls;
    slot *slots;
    size_t live;
    rng random;
} population;

static void *take_nothing(size_t size)
{
    return (void *)size;
}

static void release_nothing(void *block)
{
    (void)block;
}

static const allocator allocators[] = {
    {"fit_malloc", fit_malloc, fit_free, fit_main_heap},
    {"ff", ff_malloc, ff_free, fit_policy_heap},
    {"bf", bf_malloc, bf_free, fit_policy_heap},
    {"none", take_nothing, release_nothing, fit_policy_heap},
};

static void refill(population *self, slot *chosen)
{
    self->calls->release(chosen->block);
    chosen->size = rng_skewed(&self->random, 16, 8 * KIB);
    chosen->block = checked(self->calls->take(chosen->size));
}

static void churn(population *self, size_t replacements)
{
    while (replacements-- > 0)
        refill(self, &self->slots[rng_below(&self->random, self->live)]);
}

/* External, so that the compiler keeps its name. */
__attribute__((noinline)) void measured_churn(population *self)
{
    churn(self, REPLACEMENTS);
}

static const allocator *find_allocator(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(allocators); i++)
        if (strcmp(name, allocators[i].name) == 0)
            return &allocators[i];
    die("unknown allocator '%s'", name);
}

static void report(const population *self)
{
    size_t requested = 0;
    for (size_t i = 0; i < self->live; i++)
        requested += self->slots[i].size;
    fit_stats stats = {.size = sizeof stats};
    fit_get_stats(self->calls->heap(), &stats);
    printf("{\"calls\": %d, \"requested_bytes\": %zu, \"segment_bytes\": %zu}\n", 2 * REPLACEMENTS,
           requested, stats.segment_bytes);
}

int main(int argc, char **argv)
{
    if (argc != 3)
        die("usage: scaling fit_malloc|ff|bf|none LIVE_BLOCKS");
    population self = {find_allocator(argv[1]), NULL,
                       parse_number("LIVE_BLOCKS", argv[2], 1, MAX_LIVE), rng_seeded(0)};
    self.slots = checked(calloc(self.live, sizeof *self.slots));
    for (size_t i = 0; i < self.live; i++)
        refill(&self, &self.slots[i]);
    churn(&self, WARM_UP_TURNS * self.live);
    measured_churn(&self);
    report(&self);
    free(self.slots);
    return EXIT_SUCCESS;
}
