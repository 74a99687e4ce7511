/* Filling vacant blocks again. The first page of one stays mapped, so a stale pointer can still
 * write to its links. */
#include "heap/heap.h"
#include "unit.h"

#include <errno.h>
#include <string.h>

#define HOLES 3
#define HOLE_BYTES (20 * MIB)
#define PIN_BYTES (9 * MIB) /* too large for the cache, and too small to be unmapped */

static size_t reports;
static const void *reported;

static void note(fit_misuse kind, const void *address, __attribute__((unused)) const char *message)
{
    assert_int_equal(kind, FIT_MISUSE_WRITE_AFTER_FREE);
    reported = address;
    reports++;
}

static char *holes[HOLES], *pins[HOLES];

static int make_holes(__attribute__((unused)) void **state)
{
    reports = 0;
    fit_set_misuse_handler(note);
    store_relaxed(&settings.max_mappings, 0);
    store_relaxed(&settings.purge_delay_ms, SETTING_NEVER); /* so that each hole goes whole */
    for (size_t i = 0; i < HOLES; i++) {
        holes[i] = fit_malloc(HOLE_BYTES);
        pins[i] = fit_malloc(PIN_BYTES);
    }
    for (size_t i = 0; i < HOLES; i++)
        fit_free(holes[i]);
    fit_purge();
    for (size_t i = 0; i < HOLES; i++)
        assert_int_equal(tag_state(load_relaxed(block_head((void *)holes[i]))), BLOCK_VACANT);
    return fit_heap_check(&main_heap, NULL);
}

/* Filling the holes again loses none of them, and in all there is one report. */
static void assert_mended(void)
{
    const void *damaged = holes[1];
    struct block *end = load_relaxed(&main_heap.end);
    for (size_t i = 0; i < HOLES; i++)
        holes[i] = memset(fit_malloc(HOLE_BYTES), 1, HOLE_BYTES);
    assert_ptr_equal(load_relaxed(&main_heap.end), end);
    assert_int_equal(reports, 1);
    assert_ptr_equal(reported, damaged);
    assert_int_equal(fit_heap_check(&main_heap, NULL), 0);
}

TEST(the_check_finds_a_write_to_a_vacant_block_and_filling_it_mends_that)
{
    memset(holes[1], 'x', 2 * sizeof(void *));
    fit_check check = {.size = sizeof check};
    assert_int_equal(fit_heap_check(&main_heap, &check), EFAULT);
    assert_ptr_equal(check.address, holes[1]);
    assert_mended();
}

TEST(a_write_to_a_vacant_block_is_reported_when_it_joins_another)
{
    memset(holes[1], 0, 2 * sizeof(void *));
    fit_free(pins[0]);
    fit_purge();
    assert_mended();
}

TEST(a_free_block_and_the_vacant_one_after_it_serve_a_request_together)
{
    fit_free(pins[1]); /* the first may end a stretch, where the break has little room */
    assert_ptr_equal(fit_malloc(HOLE_BYTES + PIN_BYTES), pins[1]);
    assert_int_equal(fit_heap_check(&main_heap, NULL), 0);
    for (size_t i = 1; i < HOLES; i++) /* the other tests need a heap with no holes */
        assert_non_null(fit_malloc(HOLE_BYTES));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(a_free_block_and_the_vacant_one_after_it_serve_a_request_together,
                               make_holes),
        cmocka_unit_test_setup(the_check_finds_a_write_to_a_vacant_block_and_filling_it_mends_that,
                               make_holes),
        cmocka_unit_test_setup(a_write_to_a_vacant_block_is_reported_when_it_joins_another,
                               make_holes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
