/* The page policy apart from any heap. A model heap gives back at once what the policy tells it to,
 * and counts what it has to fault in. */
#include "base/settings.h"
#include "heap/allowance.h"
#include "unit.h"

#include <stdlib.h>
#include <string.h>

#define PERIOD_MS ((size_t)1000)
#define BASE (512 * KIB)
#define STEP (256 * KIB)

static struct allowance allowance;
static struct holdings heap;
static size_t faulted, most_in_use, most_resident;
static uint64_t now_ms;

static int reset(__attribute__((unused)) void **state)
{
    memset(&allowance, 0, sizeof allowance);
    heap = (struct holdings){0};
    faulted = most_in_use = most_resident = 0;
    now_ms = 1000 * PERIOD_MS;
    allowance_tick(&allowance, &heap, now_ms);
    store_relaxed(&settings.trim_threshold, SETTING_AUTO);
    return 0;
}

static bool has_only_pieces; /* so it need not give back until the higher limit */

static void settle(void)
{
    heap.resident = heap.in_use + heap.mapped + heap.idle;
    struct limits limits = allowance_limits(&allowance, &heap);
    assert_true(limits.cheap <= limits.any);
    size_t excess = sub_or_zero(heap.idle, has_only_pieces ? limits.any : limits.cheap);
    allowance_note_cost(&allowance, &heap, excess);
    heap.idle -= excess;
    heap.resident = heap.in_use + heap.mapped + heap.idle;
    most_in_use = max_size(most_in_use, heap.in_use + heap.mapped);
    most_resident = max_size(most_resident, heap.resident);
}

/* Unless it `fits`, none of the idle memory can serve. */
static void take(size_t bytes, bool fits)
{
    size_t reused = fits ? min_size(bytes, heap.idle) : 0;
    allowance_note_reuse(&allowance, reused);
    heap.idle -= reused;
    heap.in_use += bytes;
    faulted += bytes - reused;
    settle();
}

static void give(size_t bytes)
{
    heap.in_use -= bytes;
    heap.idle += bytes;
    settle();
}

static void go_to(size_t level)
{
    while (heap.in_use < level)
        take(min_size(STEP, level - heap.in_use), true);
    while (heap.in_use > level)
        give(min_size(STEP, heap.in_use - level));
}

static void round_of(size_t bytes)
{
    size_t level = heap.in_use;
    go_to(level + bytes);
    go_to(level);
}

/* With a call every 100 ms. */
static void let_pass(uint64_t milliseconds)
{
    for (uint64_t end_ms = now_ms + milliseconds; now_ms < end_ms;) {
        allowance_tick(&allowance, &heap, now_ms += 100);
        settle();
    }
}

TEST(one_spike_goes_back_and_a_third_round_does_not_fault)
{
    round_of(20 * MIB);
    assert_in_range(heap.idle, 0, BASE);
    round_of(20 * MIB);
    faulted = 0;
    round_of(20 * MIB);
    assert_int_equal(faulted, 0);
}

TEST(a_loop_that_grows_a_little_faults_only_its_growth)
{
    round_of(20 * MIB);
    round_of(20 * MIB);
    faulted = 0;
    for (size_t size = 21 * MIB; size <= 40 * MIB; size += MIB)
        round_of(size);
    assert_int_equal(faulted, 20 * MIB);
}

TEST(a_loop_after_a_larger_spike_stops_faulting)
{
    round_of(200 * MIB);
    round_of(10 * MIB);
    faulted = 0;
    round_of(10 * MIB);
    assert_int_equal(faulted, 0);
}

TEST(a_deep_fall_ends_the_swing_of_the_buffers_that_come_and_go_in_it)
{
    for (go_to(100 * MIB); heap.in_use > 0; go_to(heap.in_use - MIB))
        round_of(MIB);
    assert_in_range(heap.idle, 0, BASE + 2 * MIB);
}

TEST(a_spike_far_beyond_a_loop_goes_back_whole)
{
    for (int i = 0; i < 3; i++)
        round_of(8 * MIB);
    round_of(32 * MIB);
    assert_in_range(heap.idle, 0, BASE);
}

TEST(spikes_that_are_far_apart_are_no_loop)
{
    for (int i = 0; i < 4; i++) {
        round_of(20 * MIB);
        assert_in_range(heap.idle, 0, BASE);
        let_pass(2 * PERIOD_MS);
    }
}

TEST(a_loop_keeps_its_pages_from_period_to_period)
{
    round_of(20 * MIB);
    round_of(20 * MIB);
    faulted = 0;
    for (int i = 0; i < 20; i++) {
        let_pass(PERIOD_MS / 2);
        round_of(20 * MIB);
    }
    assert_int_equal(faulted, 0);
}

/* The count of idle bytes never falls, but the holes are not the same ones. */
TEST(the_holes_of_steady_churn_are_not_taken_for_unused)
{
    go_to(110 * MIB);
    go_to(100 * MIB);
    for (int i = 0; i < 100; i++) {
        for (int turn = 0; turn < 10; turn++)
            round_of(STEP);
        let_pass(PERIOD_MS / 10);
    }
    assert_int_equal(heap.idle, 10 * MIB);
}

TEST(idle_pages_make_way_for_a_block_that_they_cannot_serve)
{
    for (int i = 0; i < 3; i++)
        round_of(256 * MIB);
    take(256 * MIB, false);
    assert_in_range(most_resident, 256 * MIB, 256 * MIB * 33 / 32 + 3 * MIB);
}

/* Replaces a block with one that fits none of the idle memory. */
static void replace(size_t old_size, size_t size)
{
    take(size, false);
    give(old_size);
}

TEST(a_buffer_that_keeps_growing_gains_no_slack)
{
    go_to(20 * MIB);
    for (size_t size = 20 * MIB; size < 50 * MIB; size += MIB)
        replace(size, size + MIB);
    assert_in_range(most_resident, 0, most_in_use + most_in_use / 16 + 3 * MIB);
}

TEST(churn_at_a_steady_peak_gains_room_for_its_holes)
{
    go_to(200 * MIB);
    for (int i = 0; i < 1000; i++)
        replace(4 * MIB, 4 * MIB);
    assert_in_range(heap.idle, 50 * MIB, 60 * MIB);
}

TEST(overdue_memory_is_shared_out_over_a_second_of_calls)
{
    go_to(4 * GIB);
    go_to(3 * GIB);
    allowance_tick(&allowance, &heap, now_ms += 2 * PERIOD_MS);
    size_t shares = 0;
    for (int i = 0; i < 4; i++)
        shares += allowance_tick(&allowance, &heap, now_ms += 250);
    assert_in_range(shares, heap.idle, heap.idle + MAX_SWING_BYTES);
}

TEST(a_trim_threshold_stays_for_any_time)
{
    store_relaxed(&settings.trim_threshold, 30 * MIB);
    round_of(100 * MIB);
    let_pass(5 * PERIOD_MS);
    assert_int_equal(heap.idle, 30 * MIB);
}

static void random_step(unsigned *seed)
{
    size_t bytes = (size_t)rand_r(seed) % (MIB << rand_r(seed) % 9);
    switch (rand_r(seed) % 8) {
    case 0:
        go_to(bytes);
        break;
    case 1:
        for (int rounds = rand_r(seed) % 4; rounds > 0; rounds--)
            round_of(bytes);
        break;
    case 2:
        heap.mapped = heap.mapped != 0 ? 0 : bytes;
        settle();
        break;
    case 3:
        allowance_tick(&allowance, &heap, now_ms += (unsigned)rand_r(seed) % PERIOD_MS);
        break;
    case 4:
    case 5:
        take(bytes, rand_r(seed) % 2);
        break;
    default:
        give(min_size(bytes, heap.in_use));
    }
}

TEST(no_history_breaks_a_bound)
{
    for (unsigned history = 0, seed = 1; history < 300; history++) {
        reset(NULL);
        has_only_pieces = history % 2;
        for (unsigned step = 0; step < history; step++) {
            random_step(&seed);
            assert_in_range(heap.idle, 0,
                            56 * MIB + heap.in_use / 5 + max_size(heap.in_use / 4, BASE));
            assert_in_range(most_resident, 0, most_in_use + most_in_use / 4 + 3 * MIB);
        }
        let_pass(2 * PERIOD_MS + 100);
        assert_int_equal(heap.idle, 0);
        size_t in_use = heap.in_use;
        has_only_pieces = false;
        round_of(300 * MIB);
        assert_in_range(heap.idle, 0, max_size(in_use / 4, BASE));
    }
}

#define AFRESH(test) cmocka_unit_test_setup(test, reset)

int main(void)
{
    const struct CMUnitTest tests[] = {
        AFRESH(one_spike_goes_back_and_a_third_round_does_not_fault),
        AFRESH(a_loop_that_grows_a_little_faults_only_its_growth),
        AFRESH(a_loop_after_a_larger_spike_stops_faulting),
        AFRESH(a_deep_fall_ends_the_swing_of_the_buffers_that_come_and_go_in_it),
        AFRESH(a_spike_far_beyond_a_loop_goes_back_whole),
        AFRESH(spikes_that_are_far_apart_are_no_loop),
        AFRESH(a_loop_keeps_its_pages_from_period_to_period),
        AFRESH(the_holes_of_steady_churn_are_not_taken_for_unused),
        AFRESH(idle_pages_make_way_for_a_block_that_they_cannot_serve),
        AFRESH(a_buffer_that_keeps_growing_gains_no_slack),
        AFRESH(churn_at_a_steady_peak_gains_room_for_its_holes),
        AFRESH(overdue_memory_is_shared_out_over_a_second_of_calls),
        AFRESH(a_trim_threshold_stays_for_any_time),
        AFRESH(no_history_breaks_a_bound),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
