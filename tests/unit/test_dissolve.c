#include "cache/central_objects.h"
#include "cache/front.h"
#include "cache/reclaim.h"
#include "unit.h"

#include <string.h>

#define WAVE_BYTES (16 * MIB)
#define SPACING (16 * KIB) /* between survivors: a few in each slab */
#define SURVIVORS (WAVE_BYTES / SPACING)
#define WAVES 8

static unsigned char *survivors[WAVES][SURVIVORS];

static void run_wave(size_t wave, size_t size)
{
    void **chain = NULL;
    for (size_t i = 0; i < SURVIVORS; i++) {
        for (size_t bytes = size; bytes < SPACING; bytes += size) {
            void **link = front_alloc(size);
            *link = chain;
            chain = link;
        }
        survivors[wave][i] = memset(front_alloc(size), (int)(i % 256), size);
    }
    for (void **next; chain; chain = next) {
        next = *chain;
        front_free(chain);
    }
}

static int free_survivors(__attribute__((unused)) void **state)
{
    for (size_t wave = 0; wave < WAVES; wave++) {
        for (size_t i = 0; i < SURVIVORS; i++)
            front_free(survivors[wave][i]);
    }
    memset(survivors, 0, sizeof survivors);
    fit_purge();
    fit_stats stats = main_stats();
    return fit_heap_check(fit_main_heap(), NULL) != 0 || stats.live_bytes + stats.cached_bytes != 0;
}

static size_t tagged_survivors(size_t wave)
{
    size_t count = 0;
    for (size_t i = 0; i < SURVIVORS; i++)
        count += entry_at(survivors[wave][i]) == ENTRY_MAIN_HEAP;
    return count;
}

TEST(survivors_keep_their_contents_and_usable_size)
{
    static const size_t sizes[] = {64, 208, MAX_OBJECT_SIZE, 576};
    size_t waves = sizeof sizes / sizeof sizes[0];
    for (size_t wave = 0; wave < waves; wave++)
        run_wave(wave, sizes[wave]);
    for (size_t wave = 0; wave < waves - 1; wave++) {
        assert_true(tagged_survivors(wave) > 0);
        for (size_t i = 0; i < SURVIVORS; i++) {
            unsigned char expected[MAX_OBJECT_SIZE];
            memset(expected, (int)(i % 256), sizes[wave]);
            assert_memory_equal(survivors[wave][i], expected, sizes[wave]);
            assert_int_equal(front_usable_size(survivors[wave][i]), sizes[wave]);
        }
    }
}

/* Each wave would otherwise pin as much again. */
TEST(the_heap_stays_bounded_while_sizes_shift)
{
    for (size_t wave = 0; wave < WAVES; wave++)
        run_wave(wave, 64 + 16 * wave);
    assert_in_range(main_stats().segment_bytes, WAVE_BYTES, 2 * WAVE_BYTES);
}

TEST(sparse_slabs_stay_while_nothing_needs_their_memory)
{
    run_wave(0, 128);
    assert_int_equal(tagged_survivors(0), 0);
}

TEST(a_request_that_fits_no_hole_does_not_dissolve_every_slab)
{
    run_wave(0, 128);
    front_free(front_alloc(MAX_CACHED_SIZE));
    assert_in_range(tagged_survivors(0), 1, SURVIVORS * 7 / 8);
}

TEST(at_the_limit_every_slab_may_be_dissolved)
{
    run_wave(0, 128);
    assert_int_equal(fit_set_options("limit=4M"), 0);
    void *refused = front_alloc(3 * MIB);
    assert_int_equal(fit_set_options("limit=0"), 0);
    assert_null(refused);
    assert_in_range(tagged_survivors(0), SURVIVORS * 7 / 8, SURVIVORS);
}

/* Rows of one or two survivors begin at every offset from a granule, and at both ends of slabs.
 */
static void cut_around_rows(size_t size)
{
    enum { ROW_BYTES = SLAB_SIZE, ROWS = SURVIVORS / 4 };
    void **chain = NULL;
    unsigned char **kept = survivors[0];
    for (size_t row = 0; row < ROWS; row++) {
        for (size_t i = 0; i <= row % 2; i++)
            *kept++ = memset(front_alloc(size), UINT8_MAX, size);
        for (size_t bytes = 0; bytes < ROW_BYTES + row * BLOCK_ALIGNMENT; bytes += size) {
            void **link = front_alloc(size);
            *link = chain;
            chain = link;
        }
    }
    for (void **next; chain; chain = next) {
        next = *chain;
        front_free(chain);
    }
    assert_true(reclaim_for(MIB));
    fit_stats stats = main_stats();
    assert_int_equal(fit_heap_check(fit_main_heap(), NULL), 0);
    assert_in_range(stats.live_bytes + stats.cached_bytes, 1, ROWS * (2 * size + 3 * KIB));
    unsigned char expected[MAX_OBJECT_SIZE];
    while (kept-- > survivors[0]) {
        assert_memory_equal(*kept, memset(expected, UINT8_MAX, size), size);
        assert_int_equal(front_usable_size(*kept), size);
    }
}

TEST(survivors_side_by_side_keep_only_a_short_slab)
{
    for (unsigned size_class = 1; size_class < FIRST_PAGE_CLASS; size_class++) {
        cut_around_rows(class_size(size_class));
        assert_int_equal(free_survivors(NULL), 0);
    }
}

static const void *reported;

static void note_report(fit_misuse kind, const void *address, const char *message)
{
    (void)message;
    reported = kind == FIT_MISUSE_FREED_BLOCK ? address : NULL;
}

/* An object that was freed, overwritten and freed again is in a list while its slab has it free. */
TEST(a_listed_object_that_has_become_a_header_is_reported)
{
    cut_around_rows(BLOCK_ALIGNMENT);
    unsigned char *crowded = survivors[0][1];
    assert_true(entry_is_slab(entry_at(crowded)));
    void *header = slab_at(entry_at(crowded), crowded);
    fit_set_misuse_handler(note_report);
    slot listed = header;
    central_put_objects(1, &listed, 1);
    fit_set_misuse_handler(NULL);
    assert_ptr_equal(reported, header);
}

#define WITH_CLEANUP(test) cmocka_unit_test_teardown(test, free_survivors)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_CLEANUP(sparse_slabs_stay_while_nothing_needs_their_memory),
        WITH_CLEANUP(a_request_that_fits_no_hole_does_not_dissolve_every_slab),
        WITH_CLEANUP(survivors_keep_their_contents_and_usable_size),
        WITH_CLEANUP(the_heap_stays_bounded_while_sizes_shift),
        WITH_CLEANUP(at_the_limit_every_slab_may_be_dissolved),
        WITH_CLEANUP(survivors_side_by_side_keep_only_a_short_slab),
        WITH_CLEANUP(a_listed_object_that_has_become_a_header_is_reported),
    };
    fit_set_options("purge_delay=never"); /* so that only a need for room dissolves */
    return cmocka_run_group_tests(tests, NULL, NULL);
}
