/* The arithmetic behind spreads and ties, on made-up times. */
#include "spread.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>

#include <cmocka.h>

#define TEST(name) static void name(__attribute__((unused)) void **state)

TEST(the_median_ignores_an_interrupted_run)
{
    double times[] = {5, 900, 3, 1, 4, 2, 8, 7, 6};
    estimate found = estimate_median(times, 9);
    assert_float_equal(found.centre, 5, 0);
    assert_float_equal(found.spread, 2, 0);
    assert_float_equal(estimate_median((double[]){4, 2}, 2).centre, 3, 0);
}

TEST(a_time_is_faster_only_beyond_every_kind_of_noise)
{
    assert_true(is_clearly_faster((estimate){0.010, 0.001, 9}, (estimate){0.020, 0.001, 9}));
    assert_false(is_clearly_faster((estimate){0.020, 0.001, 9}, (estimate){0.010, 0.001, 9}));
    assert_false(is_clearly_faster((estimate){0.010, 0.005, 9}, (estimate){0.020, 0.005, 9}));
    assert_false(is_clearly_faster((estimate){1.00, 0, 9}, (estimate){1.05, 0, 9}));
    assert_false(is_clearly_faster((estimate){10e-6, 0, 9}, (estimate){60e-6, 0, 9}));
    assert_false(is_clearly_faster((estimate){0.010, 0, 1}, (estimate){0.020, 0, 1}));
    assert_true(is_clearly_faster((estimate){1, 0, 1}, (estimate){2, 0, 1}));
}

TEST(more_samples_tell_a_smaller_difference)
{
    assert_false(differs_from((estimate){0.5, 0, 1}, 1));
    assert_false(differs_from((estimate){0.95, 0.1, 9}, 1));
    assert_true(differs_from((estimate){0.95, 0.1, 25}, 1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_median_ignores_an_interrupted_run),
        cmocka_unit_test(a_time_is_faster_only_beyond_every_kind_of_noise),
        cmocka_unit_test(more_samples_tell_a_smaller_difference),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
