/* The three coursework patterns. Threads divide the items, and each runs all the rounds.
 * The totals are worked out apart from the timed loops, which hold little but the calls. */
#include "worker.h"

/* The coursework fixes all of these. */
enum {
    EQUAL_BYTES = 128,
    EQUAL_WINDOW = 1000, /* blocks held at a time in a round of equal */
    SIZE_UNIT = 32,      /* the sizes of small and large are multiples of this */
    SMALL_LOW = 4,
    SMALL_HIGH = 16,
    LARGE_LOW = 1,
    LARGE_HIGH = 2048,
    STEP_ITEMS = 50 /* freed, then taken, in one step of small and large */
};

/* Leaves a row of holes, kept apart by the blocks of set 1. */
static void equal_set_up(worker *self)
{
    for (unsigned i = 0; i < self->items; i++) {
        self->blocks[0][i] = worker_take(self, EQUAL_BYTES);
        self->blocks[1][i] = worker_take(self, EQUAL_BYTES);
    }
    for (unsigned i = 0; i < self->items; i++)
        worker_give(self, &self->blocks[0][i]);
    self->totals.peak_live_bytes = (size_t)self->items * 2 * EQUAL_BYTES;
}

static void equal_steps(worker *self, unsigned first, unsigned end, unsigned window)
{
    void **blocks = self->blocks[0];
    for (unsigned j = first; j < end; j++) {
        blocks[j] = worker_take(self, EQUAL_BYTES);
        if (j >= window)
            worker_give(self, &blocks[j - window]);
    }
}

static void equal_timed(worker *self)
{
    unsigned window = worker_share(self, EQUAL_WINDOW), past_middle = self->items / 2 + 1;
    for (unsigned round = 0; round < self->rounds; round++) {
        worker_begin_round(self, round, self->rounds);
        equal_steps(self, 0, past_middle, window);
        if (round == self->rounds / 2)
            worker_read_figures(self);
        equal_steps(self, past_middle, self->items, window);
        for (unsigned j = self->items - window; j < self->items; j++)
            worker_give(self, &self->blocks[0][j]);
    }
    self->totals.allocations = (uint64_t)self->rounds * self->items;
}

static unsigned step_end(const worker *self, unsigned first)
{
    return first + STEP_ITEMS < self->items ? first + STEP_ITEMS : self->items;
}

/* The rounds repeat in pairs, so the first two hold the peak. */
static void range_find_peak(worker *self)
{
    for (unsigned live = 0; live < 2 && live < self->rounds; live++) {
        for (unsigned first = 0; first < self->items; first += STEP_ITEMS) {
            for (unsigned i = first; i < step_end(self, first); i++)
                self->live_bytes -= self->sizes[live][self->order[i]];
            for (unsigned i = first; i < step_end(self, first); i++)
                worker_add_live(self, self->sizes[!live][i]);
        }
    }
}

static void range_set_up(worker *self, uint32_t low, uint32_t high)
{
    for (unsigned i = 0; i < self->items; i++)
        for (unsigned set = 0; set < 2; set++)
            self->sizes[set][i] = SIZE_UNIT * (low + worker_random(self) % (high - low + 1));
    worker_shuffle(self, self->items);
    for (unsigned i = 0; i < self->items; i++)
        worker_take_item(self, i, self->sizes[0][i]);
    range_find_peak(self);
}

static void small_set_up(worker *self)
{
    range_set_up(self, SMALL_LOW, SMALL_HIGH);
}

static void large_set_up(worker *self)
{
    range_set_up(self, LARGE_LOW, LARGE_HIGH);
}

static void range_timed(worker *self)
{
    for (unsigned round = 0; round < self->rounds; round++) {
        worker_begin_round(self, round, self->rounds);
        unsigned live = round % 2;
        for (unsigned first = 0; first < self->items; first += STEP_ITEMS) {
            unsigned end = step_end(self, first);
            for (unsigned i = first; i < end; i++)
                worker_give(self, &self->blocks[live][self->order[i]]);
            for (unsigned i = first; i < end; i++)
                self->blocks[!live][i] = worker_take(self, self->sizes[!live][i]);
        }
    }
    worker_read_figures(self);
    self->totals.allocations = (uint64_t)self->rounds * self->items;
}

const pattern coursework_patterns[] = {
    {"equal", "128-byte blocks passing through a row of holes", PATTERN_COURSEWORK, 10000,
     equal_set_up, equal_timed},
    {"small", "128 to 512 bytes, freed in random order", PATTERN_COURSEWORK, 100, small_set_up,
     range_timed},
    {"large", "32 bytes to 64 KiB, freed in random order", PATTERN_COURSEWORK, 50, large_set_up,
     range_timed},
    {0},
};
