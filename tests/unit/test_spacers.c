/* Once a process has threads, blocks of a class keep off each other's cache lines. */
#include "cache/front.h"
#include "cache/spacer.h"
#include "unit.h"

#include <errno.h>
#include <string.h>

enum { COUNT = 300, LINE = 64 };

static char *blocks[COUNT];

static fit_stats main_stats(void)
{
    fit_stats stats = {.size = sizeof stats};
    assert_int_equal(fit_get_stats(fit_main_heap(), &stats), 0);
    return stats;
}

static void *do_nothing(void *unused)
{
    return unused;
}

static int start_a_thread(__attribute__((unused)) void **state)
{
    pthread_t thread;
    return pthread_create(&thread, NULL, do_nothing, NULL) || pthread_join(thread, NULL);
}

static void take_blocks(void)
{
    for (size_t i = 0; i < COUNT; i++)
        assert_non_null(blocks[i] = front_alloc(MIN_SPACED_SIZE + i * 333));
}

/* A spacer that was left behind would split the free space for good. */
static int free_all_without_trace(__attribute__((unused)) void **state)
{
    for (size_t i = 0; i < COUNT; i++)
        front_free(blocks[i]);
    memset(blocks, 0, sizeof blocks);
    fit_purge();
    fit_check found = {.size = sizeof found};
    return fit_heap_check(fit_main_heap(), &found) != 0 || found.used_blocks != 0 ||
           load_relaxed(&spacer_bytes) != 0;
}

static size_t count_shared_lines(void)
{
    size_t shared = 0;
    for (size_t i = 0; i < COUNT; i++) {
        uintptr_t foot = (uintptr_t)blocks[i] + front_usable_size(blocks[i]);
        for (size_t j = 0; j < COUNT; j++)
            shared += foot / LINE == ((uintptr_t)blocks[j] - TAG_SIZE) / LINE;
    }
    return shared;
}

TEST(a_process_with_one_thread_pays_for_none)
{
    if (!is_single_threaded()) /* a sanitizer has a thread of its own */
        skip();
    take_blocks();
    assert_true(count_shared_lines() > COUNT / 2);
}

TEST(no_two_blocks_share_a_line)
{
    take_blocks();
    assert_int_equal(count_shared_lines(), 0);
}

static int add_up(void *ptr, size_t size, fit_block_state state, void *sums)
{
    (void)ptr;
    ((size_t *)sums)[state] += size + BLOCK_OVERHEAD;
    return 0;
}

TEST(spacers_count_as_cached_and_not_as_live)
{
    size_t taken = 0, walked[FIT_BLOCK_SLAB + 1] = {0};
    take_blocks();
    for (size_t i = 0; i < COUNT; i++)
        taken += front_usable_size(blocks[i]) + BLOCK_OVERHEAD;
    assert_int_equal(fit_heap_walk(fit_main_heap(), add_up, walked), 0);
    assert_int_equal(walked[FIT_BLOCK_USED], taken);
    assert_int_equal(main_stats().live_bytes, taken);
    assert_int_equal(walked[FIT_BLOCK_CACHED], COUNT * SPACER_SIZE);
    assert_int_equal(main_stats().cached_bytes, COUNT * SPACER_SIZE);
}

TEST(a_block_still_grows_and_shrinks_where_it_lies)
{
    char *block = blocks[0] = memset(front_alloc(4 * KIB), 7, 4 * KIB);
    assert_ptr_equal(front_realloc(block, 4 * KIB + SPACER_SIZE), block);
    assert_ptr_equal(front_realloc(block, 12 * KIB), block);
    assert_int_equal(block[4 * KIB - 1], 7);
    blocks[1] = front_alloc(64 * KIB);
    assert_ptr_equal(front_realloc(blocks[1], 2 * KIB), blocks[1]);
}

TEST(blocks_that_move_or_fail_to_move_take_their_spacers_along)
{
    take_blocks();
    for (size_t i = 0; i < COUNT; i++) {
        assert_null(front_realloc(blocks[i], MAX_REQUEST));
        assert_non_null(blocks[i] = front_realloc(blocks[i], 3 * front_usable_size(blocks[i])));
    }
}

TEST(the_check_finds_a_write_into_a_spacer)
{
    char *block = blocks[0] = front_alloc(4 * KIB);
    char *head = block + front_usable_size(block) + TAG_SIZE;
    *head ^= 0x40;
    assert_int_equal(fit_heap_check(fit_main_heap(), NULL), EFAULT);
    *head ^= 0x40;
}

#define THREADED(test) cmocka_unit_test_setup_teardown(test, start_a_thread, free_all_without_trace)

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(a_process_with_one_thread_pays_for_none, free_all_without_trace),
        THREADED(no_two_blocks_share_a_line),
        THREADED(spacers_count_as_cached_and_not_as_live),
        THREADED(a_block_still_grows_and_shrinks_where_it_lies),
        THREADED(blocks_that_move_or_fail_to_move_take_their_spacers_along),
        THREADED(the_check_finds_a_write_into_a_spacer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
