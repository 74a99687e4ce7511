/* The table of scenarios, and those that only allocate and free. */
#include "stress.h"

enum {
    NEIGHBOUR_RUN = 4, /* blocks freed together, between two that stay */
};

void step_mixed(worker *self, size_t step)
{
    (void)step;
    slot_toggle(self, random_slot(self, self->index), random_size(self));
}

/* Fills its own slots and empties another worker's, so no thread frees what it allocated. */
static void step_remote(worker *self, size_t step)
{
    bool filling = step % 2 == 0;
    size_t other = self->index + 1 + random_below(&self->random, run.settings.threads - 1);
    slot *chosen = random_slot(self, filling ? self->index : other);
    if (!slot_claim(chosen))
        return;
    if (!filling)
        slot_empty(self, chosen);
    else if (!chosen->ptr)
        slot_fill(self, chosen, random_size(self));
    slot_unclaim(chosen);
}

static size_t common_size; /* written between rounds */

static void prepare_one_bin(worker *self)
{
    common_size = random_size(self);
}

/* Whole bursts, so that they get past a thread's cache. */
static void step_one_bin(worker *self, size_t step)
{
    slot_toggle(self, &self->slots[step % SLOTS_PER_WORKER], common_size);
}

void empty_all(worker *self)
{
    for (size_t i = 0; i < run.settings.threads * SLOTS_PER_WORKER; i++)
        slot_empty(self, &run.slots[i]);
}

/* An empty heap hands out adjacent blocks. Deal them round, as cards. */
static void prepare_neighbours(worker *self)
{
    empty_all(self);
    for (size_t i = 0; i < SLOTS_PER_WORKER; i++)
        for (size_t owner = 0; owner < run.settings.threads; owner++)
            slot_fill(self, &run.slots[owner * SLOTS_PER_WORKER + i], random_size(self));
}

static void step_neighbours(worker *self, size_t step)
{
    rendezvous();
    if (random_below(&self->random, NEIGHBOUR_RUN + 1) == 0)
        return;
    slot_empty(self, &self->slots[step]);
    if (run.heap == fit_main_heap())
        fit_flush_cache();
}

/* A built-in heap cannot start again, so it grows in the first rounds only. */
static void prepare_growth(worker *self)
{
    empty_all(self);
    fit_purge();
    if (run.heap == fit_main_heap() || run.heap == fit_policy_heap())
        return;
    fit_heap_destroy(run.heap);
    run.heap = run.settings.entry->open(random_next(&self->random));
}

/* All miss at once, while some free or extend the heap's last block. */
static void step_growth(worker *self, size_t step)
{
    slot *next = &self->slots[step];
    rendezvous();
    slot_fill(self, next, random_size(self));
    switch (random_below(&self->random, 4)) {
    case 0:
        slot_empty(self, next);
        break;
    case 1:
        slot_resize(self, next, run.settings.max_size);
        break;
    default:
        break;
    }
}

void step_realloc(worker *self, size_t step)
{
    slot *chosen = random_slot(self, random_below(&self->random, run.settings.threads));
    if (!slot_claim(chosen))
        return;
    if (chosen->ptr && step % 4 != 0)
        slot_resize(self, chosen, random_size(self));
    else
        slot_toggle(self, chosen, random_size(self));
    slot_unclaim(chosen);
}

/* After the first fill, two blocks at a time swap their sizes. So the peak of the live bytes does
 * not depend on how the threads are scheduled. */
static void step_footprint(worker *self, size_t step)
{
    slot *first = &self->slots[step], *second = random_slot(self, self->index);
    if (!first->ptr) {
        slot_fill(self, first, random_size(self));
    } else if (first != second) {
        size_t first_size = first->size;
        slot_empty(self, first);
        slot_empty(self, second);
        slot_fill(self, first, second->size);
        slot_fill(self, second, first_size);
    }
}

const scenario scenarios[] = {
    {"mixed", "every call of the entry point, at random", .step = step_mixed},
    {"remote", "every block is freed by another thread", .step = step_remote},
    {"one-bin", "all threads want the same size", .step = step_one_bin, .prepare = prepare_one_bin},
    {"neighbours", "adjacent blocks are freed at the same moment", .step = step_neighbours,
     .steps = SLOTS_PER_WORKER, .prepare = prepare_neighbours},
    {"growth", "all threads grow the heap at the same moment", .step = step_growth,
     .steps = SLOTS_PER_WORKER, .prepare = prepare_growth},
    {"realloc", "blocks grow and shrink, on any thread", .step = step_realloc},
    {"observe", "statistics, walk, check and purge during traffic", .step = step_observe},
    {"threads", "threads start and exit while others read statistics", .step = step_threads},
    {"heaps", "heaps come and go while others read statistics and purge", .step = step_heaps},
    {"fork", "fork during traffic; the child uses the heap", .step = step_fork},
    {"shift", "sizes shift and a few objects survive, so slabs are dissolved", .step = step_shift,
     .steps = SHIFT_WAVES + 1, .prepare = prepare_shift, .suits = entry_has_slabs},
    {"purge", "large blocks are purged, unmapped, remapped and cleared, among forks",
     .step = step_purge, .steps = 1, .prepare = prepare_purge, .suits = entry_has_calloc_and_pages},
    {"profile", "the profiler starts, stops and dumps, among threads and forks",
     .step = step_profile, .prepare = prepare_profile, .suits = entry_has_slabs},
    {"footprint", "the segment stays within 1.1x of the same work behind one lock",
     .step = step_footprint, .steps = SLOTS_PER_WORKER, .against_one_lock = true},
    {0},
};
