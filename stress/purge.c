/* Blocks of many pages, which a few slots pass among all threads. So pages are purged, unmapped and
 * mapped again while others cut, merge, resize and clear the memory around them. */
#include "stress.h"

enum {
    MIB = 1 << 20,
    LARGE_SLOTS = 12,      /* the first of the run's */
    MAX_IN_HEAP = 4 * MIB, /* each doubling below this gets its share */
    HALVINGS = 7,
    MIN_MAPPED = 8 * MIB + 1, /* in the main heap; up to half as much again */
    STEPS_PER_MAPPED = 8,
    SPIKE_BLOCKS = 5, /* of MAX_IN_HEAP: together long enough to be unmapped */
    LARGE_STEPS_PER_ROUND = 64,
    SMALL_STEPS = 4, /* for each large one */
    EVENT_KINDS = 32,
};

static size_t random_large_size(worker *self)
{
    if (random_below(&self->random, STEPS_PER_MAPPED) == 0)
        return MIN_MAPPED + random_below(&self->random, MIN_MAPPED / 2);
    size_t half = (size_t)MAX_IN_HEAP / 2 >> random_below(&self->random, HALVINGS);
    return half + random_below(&self->random, half);
}

/* Leaves a gap in the main heap, below a live block. */
void prepare_purge(worker *self)
{
    static bool is_first = true;
    empty_all(self);
    for (size_t i = 0; i <= SPIKE_BLOCKS; i++)
        slot_fill(self, &run.slots[i], MAX_IN_HEAP);
    size_t before = read_stats(run.heap).segment_bytes;
    for (size_t i = 0; i < SPIKE_BLOCKS; i++)
        slot_empty(self, &run.slots[i]);
    fit_purge();
    if (is_first && run.heap == fit_main_heap())
        REQUIRE(read_stats(run.heap).segment_bytes < before - 2 * MAX_IN_HEAP,
                "nothing was unmapped");
    is_first = false;
}

static void change_large_slot(worker *self)
{
    slot *chosen = &run.slots[random_below(&self->random, LARGE_SLOTS)];
    if (!slot_claim(chosen))
        return;
    if (!chosen->ptr && random_below(&self->random, 2) == 0)
        slot_fill_zeroed(self, chosen, random_large_size(self));
    else if (chosen->ptr && random_below(&self->random, 2) == 0)
        slot_resize(self, chosen, random_large_size(self));
    else
        slot_toggle(self, chosen, random_large_size(self));
    slot_unclaim(chosen);
}

static void make_spike(worker *self)
{
    slot spike[SPIKE_BLOCKS] = {0};
    for (size_t i = 0; i < SPIKE_BLOCKS; i++)
        slot_fill(self, &spike[i], MAX_IN_HEAP);
    change_large_slot(self);
    for (size_t i = 0; i < SPIKE_BLOCKS; i++)
        slot_empty(self, &spike[i]);
}

/* A page that stayed marked as being purged would hang the child. */
static void live_as_child(worker *self)
{
    slot own = {0};
    check_heap(run.heap, NULL);
    slot_fill_zeroed(self, &own, MAX_IN_HEAP);
    slot_empty(self, &own);
    fit_purge();
    check_heap(run.heap, NULL);
}

static void cause_event(worker *self)
{
    switch (random_below(&self->random, EVENT_KINDS)) {
    case 0:
        make_spike(self);
        fit_purge();
        break;
    case 1:
        run_child(live_as_child, self);
        break;
    case 2:
    case 3:
        check_heap(run.heap, NULL);
        break;
    case 4:
    case 5:
    case 6:
        fit_purge();
        break;
    default:
        fit_idle();
    }
}

void step_purge(worker *self, size_t step)
{
    (void)step;
    for (size_t i = 0; i < LARGE_STEPS_PER_ROUND / run.settings.threads; i++) {
        change_large_slot(self);
        for (size_t small = 0; small < SMALL_STEPS; small++)
            step_realloc(self, small);
        cause_event(self);
    }
}
