/* Idle pages do not raise the peak, whichever way the heap grows. */
#include "support/isolated.h"

#include <string.h>

#define LIVE_BYTES (96 * MIB)

static size_t start;

static void check_peak(size_t live)
{
    CHECK_AT_MOST(status_bytes("VmHWM:"), start + live + live / 16 + 8 * MIB);
    check_heap();
}

/* Leaves as much idle as can stay, in holes that no large block fits. */
static void loop_between_pins(void)
{
    void *holes = NULL;
    start = resident_bytes() + LIVE_BYTES / MIB * TAGGED_SIZE;
    for (size_t taken = 0; taken < LIVE_BYTES; taken += MIB) {
        chain_push(&holes, api->take(MIB), MIB);
        CHECK(api->take(TAGGED_SIZE));
    }
    chain_give(holes);
    chain_give(chain_take(LIVE_BYTES / MIB, MIB));
    CHECK_AT_MOST(32 * MIB, idle_bytes());
}

ISOLATED(small_objects_fill_holes_that_are_shorter_than_a_slab, VIA_MAIN, MEASURED)
{
    enum { HOLE = 12 * KIB, HOLES = 4000, OBJECT = 64 };
    void *holes = NULL;
    for (size_t i = 0; i < HOLES; i++) {
        chain_push(&holes, api->take(HOLE), HOLE);
        CHECK(api->take(HOLE));
    }
    chain_give(holes);
    size_t before = heap_stats().segment_bytes;
    chain_take(HOLES * HOLE / 2 / OBJECT, OBJECT);
    CHECK_AT_MOST(heap_stats().segment_bytes, before + 2 * MIB);
}

ISOLATED(a_loop_makes_way_for_a_zeroed_array, VIA_MAIN, MEASURED)
{
    loop_between_pins();
    memset(api->take_zeroed(1, LIVE_BYTES), 1, LIVE_BYTES);
    check_peak(LIVE_BYTES);
}

ISOLATED(a_loop_makes_way_for_larger_blocks, VIA_USUAL, VALUES(2 * MIB, 48 * MIB), MEASURED)
{
    loop_between_pins();
    chain_take(LIVE_BYTES / value, value);
    check_peak(LIVE_BYTES);
}

ISOLATED(a_loop_makes_way_for_an_array_that_grows, VIA_MAIN | VIA_OS_HEAP, MEASURED)
{
    loop_between_pins();
    char *array = api->take(64 * MIB);
    memset(array, 1, 64 * MIB);
    for (size_t size = 64 * MIB; size < 2 * LIVE_BYTES; size += 4 * MIB) {
        CHECK((array = api->resize(array, size + 4 * MIB)));
        memset(array + size, 1, 4 * MIB);
    }
    check_peak(2 * LIVE_BYTES);
}

ISOLATED(the_old_copies_of_a_growing_file_do_not_pile_up, VIA_USUAL, VALUES(10 * MIB, 40 * MIB),
         MEASURED)
{
    void *old = NULL;
    start = resident_bytes();
    for (size_t size = value; size <= 2 * value; size += value / 20) {
        void *newer = chain_take(1, size);
        chain_give(old);
        old = newer;
    }
    check_peak(4 * value);
}
