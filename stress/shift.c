/* Waves of small objects, each of a new size, of which a few survive. So slabs are dissolved, and
 * short ones made in the holes, while any thread may be using a survivor. */
#include <sched.h>

#include "stress.h"

enum {
    SURVIVORS_PER_WAVE = 256,
    BYTES_PER_SURVIVOR = 16384, /* a few in each slab */
    ONE_CROWDED_IN = 8, /* its slab cannot become tagged blocks, and is cut into short ones */
    LARGEST_OBJECT = 1024,
    VISITS_PER_SURVIVOR = 16,
    VISIT_KINDS = 48, /* two of them end a survivor's life, so that most last for a wave */
};

static slot survivors[SHIFT_WAVES * SURVIVORS_PER_WAVE];
static size_t wave_sizes[SHIFT_WAVES]; /* written between rounds */
static size_t rounds;                  /* written between rounds */

static size_t random_object_size(worker *self)
{
    size_t range = (size_t)LARGEST_OBJECT >> random_below(&self->random, 4);
    return sizeof(void *) + random_below(&self->random, range - sizeof(void *) + 1);
}

/* Slabs are dissolved only when the heap is full, so each round starts with a small one. */
void prepare_shift(worker *self)
{
    static const size_t first_sizes[SHIFT_WAVES] = {128, 400, 208};
    empty_all(self);
    fit_purge();
    for (size_t i = 0; i < SHIFT_WAVES; i++)
        wave_sizes[i] = rounds == 0 ? first_sizes[i] : random_object_size(self);
    rounds++;
}

/* Not the entry point's mix of calls: an aligned one would be of another class. */
static void *take_plain(size_t size)
{
    void *ptr = run.settings.entry->resize(run.heap, NULL, size);
    REQUIRE(ptr, "a request for %zu bytes failed", size);
    return ptr;
}

static void visit_survivor(worker *self, slot *held)
{
    size_t usable = fit_usable_size(held->ptr);
    REQUIRE(usable >= held->size, "%p has shrunk to %zu bytes", (void *)held->ptr, usable);
    uint64_t kind = random_below(&self->random, VISIT_KINDS);
    if (kind == 0)
        slot_empty(self, held);
    else
        slot_resize(self, held, kind == 1 ? random_object_size(self) : held->size);
}

static void visit_survivors(worker *self)
{
    for (size_t i = 0; i < VISITS_PER_SURVIVOR; i++) {
        slot *chosen = &survivors[random_below(&self->random, COUNT(survivors))];
        if (!slot_claim(chosen))
            continue;
        if (chosen->ptr)
            visit_survivor(self, chosen);
        slot_unclaim(chosen);
    }
}

static void wait_and_claim(slot *wanted)
{
    while (!slot_claim(wanted))
        sched_yield();
}

static void run_wave(worker *self, size_t wave)
{
    size_t size = wave_sizes[wave];
    void **chain = NULL;
    for (size_t i = self->index; i < SURVIVORS_PER_WAVE; i += run.settings.threads) {
        bool is_beside_last = random_below(&self->random, ONE_CROWDED_IN) == 0;
        for (size_t bytes = size; !is_beside_last && bytes < BYTES_PER_SURVIVOR; bytes += size) {
            void **link = take_plain(size);
            *link = chain;
            chain = link;
        }
        slot *kept = &survivors[wave * SURVIVORS_PER_WAVE + i];
        wait_and_claim(kept);
        kept->ptr = take_plain(size);
        kept->size = size;
        pattern_write(kept, &self->random);
        slot_unclaim(kept);
        visit_survivors(self);
        step_observe(self, i);
    }
    rendezvous();
    for (void **next; chain; chain = next) {
        next = *chain;
        run.settings.entry->release(run.heap, chain, 0);
    }
}

/* Every survivor began in a slab. */
static int find_tagged_survivor(void *ptr, size_t size, fit_block_state state, void *context)
{
    bool *is_found = context;
    (void)size;
    for (size_t i = 0; state == FIT_BLOCK_USED && i < COUNT(survivors); i++)
        *is_found |= survivors[i].ptr == ptr;
    return *is_found;
}

static void end_round(worker *self)
{
    for (size_t i = 0; i < COUNT(survivors); i++)
        wait_and_claim(&survivors[i]);
    bool is_found = false;
    REQUIRE(fit_heap_walk(run.heap, find_tagged_survivor, &is_found) == 0, "the walk failed");
    REQUIRE(is_found || rounds > 1, "no slab was dissolved");
    for (size_t i = 0; i < COUNT(survivors); i++) {
        slot_empty(self, &survivors[i]);
        slot_unclaim(&survivors[i]);
    }
}

void step_shift(worker *self, size_t step)
{
    rendezvous();
    if (step < SHIFT_WAVES) {
        run_wave(self, step);
        return;
    }
    if (self->index == 0)
        end_round(self);
}
