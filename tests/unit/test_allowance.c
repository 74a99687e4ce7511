/* How much a heap keeps, with the clock in the test's hands. */
#include "heap/allowance.h"
#include "heap/purge.h"
#include "unit.h"

#define DELAY_MS 1000
#define LOOP_BYTES (8 * MIB)
#define SMALL_BYTES (256 * KIB) /* within the base of the allowance */

static fit_heap *heap;

/* The heap's clock is set far ahead, so that only let_pass ages it. */
static int make_heap(__attribute__((unused)) void **state)
{
    heap = fit_heap_create(NULL, NULL);
    if (!fit_heap_malloc(heap, 1))
        return 1;
    store_relaxed(&heap->allowance.period_start_ms, UINT64_MAX / 2);
    return 0;
}

static int destroy_heap(__attribute__((unused)) void **state)
{
    int error = fit_heap_check(heap, NULL);
    fit_heap_destroy(heap);
    return error;
}

/* With enough calls to do all that falls due. */
static void let_pass(uint64_t milliseconds)
{
    uint64_t now_ms = load_relaxed(&heap->allowance.period_start_ms) + milliseconds;
    for (int i = 0; i < 8; i++)
        heap_tick(heap, now_ms);
}

/* Returns what stays resident afterwards. */
static size_t use(size_t bytes)
{
    void *blocks[4 * LOOP_BYTES / SMALL_BYTES];
    for (size_t i = 0; i < bytes / SMALL_BYTES; i++)
        assert_non_null(blocks[i] = fit_heap_malloc(heap, SMALL_BYTES));
    for (size_t i = 0; i < bytes / SMALL_BYTES; i++)
        fit_heap_free(heap, blocks[i]);
    return allowance_dirty(heap);
}

static void loop_until_earned(void)
{
    assert_in_range(use(LOOP_BYTES), 0, MIB);
    assert_in_range(use(LOOP_BYTES), 0, MIB);
    assert_in_range(use(LOOP_BYTES), LOOP_BYTES - MIB / 4, LOOP_BYTES + MIB);
}

TEST(two_spikes_go_back_and_a_third_is_kept)
{
    loop_until_earned();
}

TEST(spikes_that_are_far_apart_earn_nothing)
{
    for (int i = 0; i < 6; i++) {
        assert_in_range(use(LOOP_BYTES), 0, MIB);
        let_pass(2 * DELAY_MS);
    }
}

TEST(a_loop_keeps_its_pages_from_period_to_period)
{
    loop_until_earned();
    for (int i = 0; i < 6; i++) {
        let_pass(DELAY_MS);
        assert_in_range(allowance_dirty(heap), LOOP_BYTES - MIB / 4, LOOP_BYTES + MIB);
        use(LOOP_BYTES);
    }
}

TEST(a_round_that_overruns_a_little_loses_only_its_excess)
{
    loop_until_earned();
    size_t earned = load_relaxed(&heap->allowance.earned);
    assert_in_range(use(earned + earned / 4), earned - MIB, earned + MIB);
}

TEST(a_spike_far_beyond_the_loop_takes_what_that_earned_with_it)
{
    loop_until_earned();
    assert_in_range(use(4 * LOOP_BYTES), 0, MIB);
}

TEST(what_a_loop_earned_lapses_while_its_memory_stays_in_use)
{
    loop_until_earned();
    void *kept = fit_heap_malloc(heap, LOOP_BYTES);
    let_pass(DELAY_MS);
    let_pass(DELAY_MS);
    fit_heap_free(heap, kept);
    assert_in_range(allowance_dirty(heap), 0, MIB);
}

TEST(pages_go_back_after_lying_unused_for_a_whole_period)
{
    loop_until_earned();
    let_pass(DELAY_MS);
    let_pass(DELAY_MS - 1);
    assert_true(allowance_dirty(heap) >= LOOP_BYTES - MIB / 4);
    let_pass(DELAY_MS);
    assert_int_equal(allowance_dirty(heap), 0);
}

TEST(after_a_long_quiet_even_the_base_goes_back)
{
    assert_true(use(SMALL_BYTES) > 0);
    let_pass(2 * DELAY_MS);
    assert_int_equal(allowance_dirty(heap), 0);
}

#define WITH_HEAP(test) cmocka_unit_test_setup_teardown(test, make_heap, destroy_heap)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_HEAP(two_spikes_go_back_and_a_third_is_kept),
        WITH_HEAP(spikes_that_are_far_apart_earn_nothing),
        WITH_HEAP(a_loop_keeps_its_pages_from_period_to_period),
        WITH_HEAP(a_round_that_overruns_a_little_loses_only_its_excess),
        WITH_HEAP(a_spike_far_beyond_the_loop_takes_what_that_earned_with_it),
        WITH_HEAP(what_a_loop_earned_lapses_while_its_memory_stays_in_use),
        WITH_HEAP(pages_go_back_after_lying_unused_for_a_whole_period),
        WITH_HEAP(after_a_long_quiet_even_the_base_goes_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
