#include "fitalloc.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#define TEST(name) static void name(__attribute__((unused)) void **state)

enum { POOL_BYTES = 4096, LARGEST = 4094, MAX_POOL_BYTES = 32768 };

static _Alignas(64) char buffer[MAX_POOL_BYTES + 1];
static fit_pool pool;

static int fresh_pool(__attribute__((unused)) void **state)
{
    memset(buffer, 0, sizeof buffer);
    return fit_pool_init(&pool, buffer, POOL_BYTES, 1);
}

static char *take(size_t size)
{
    fit_pool_error error = FIT_POOL_DAMAGED;
    char *block = fit_pool_malloc(&pool, size, &error);
    assert_int_equal(error, FIT_POOL_OK);
    assert_non_null(block);
    return block;
}

static void give(void *block)
{
    assert_int_equal(fit_pool_free(&pool, block), FIT_POOL_OK);
}

static fit_pool_error failed_malloc(size_t size)
{
    fit_pool_error error;
    assert_null(fit_pool_malloc(&pool, size, &error));
    return error;
}

#define ASSERT_REFUSED(call, expected)                                                             \
    do {                                                                                           \
        char bytes_before[POOL_BYTES];                                                             \
        memcpy(bytes_before, buffer, POOL_BYTES);                                                  \
        fit_pool pool_before = pool;                                                               \
        assert_int_equal(call, expected);                                                          \
        assert_memory_equal(buffer, bytes_before, POOL_BYTES);                                     \
        assert_memory_equal(&pool, &pool_before, sizeof pool);                                     \
    } while (0)

TEST(holds_one_block_of_4094_bytes)
{
    ASSERT_REFUSED(failed_malloc(LARGEST + 1), FIT_POOL_TOO_LARGE);
    assert_ptr_equal(take(LARGEST), buffer + 2);
    ASSERT_REFUSED(failed_malloc(1), FIT_POOL_FULL);
}

TEST(holds_1365_blocks_of_one_byte)
{
    for (int i = 0; i < 1365; i++)
        assert_ptr_equal(take(1), buffer + 2 + 3 * i);
    ASSERT_REFUSED(failed_malloc(1), FIT_POOL_FULL);
}

TEST(the_largest_buffer_holds_one_block_of_32766_bytes)
{
    assert_int_equal(fit_pool_init(&pool, buffer, MAX_POOL_BYTES, 1), FIT_POOL_OK);
    give(take(MAX_POOL_BYTES - 2));
}

TEST(takes_the_first_hole_rather_than_the_best)
{
    char *wide = take(100);
    take(1);
    char *exact = take(10);
    take(1);
    give(exact);
    give(wide);
    assert_ptr_equal(take(10), wide);
}

TEST(a_hole_with_no_room_for_another_block_is_handed_out_whole)
{
    char *hole = take(10), *fence = take(1);
    give(hole);
    assert_ptr_equal(take(8), hole);
    assert_ptr_equal(take(1), fence + 3);
    give(hole);
    assert_ptr_equal(take(7), hole);
    assert_ptr_equal(take(1), hole + 9);
}

TEST(a_freed_block_merges_with_both_neighbours)
{
    char *low = take(10), *middle = take(10), *high = take(10);
    take(1);
    give(low);
    give(high);
    give(middle);
    assert_ptr_equal(take(34), low);
}

TEST(init_refuses_a_bad_buffer_or_alignment)
{
    take(5);
    ASSERT_REFUSED(fit_pool_init(&pool, NULL, 100, 1), FIT_POOL_BAD_BUFFER);
    ASSERT_REFUSED(fit_pool_init(&pool, buffer, 2, 1), FIT_POOL_BAD_BUFFER);
    ASSERT_REFUSED(fit_pool_init(&pool, buffer, MAX_POOL_BYTES + 1, 1), FIT_POOL_BAD_BUFFER);
    ASSERT_REFUSED(fit_pool_init(&pool, buffer, 64, 64), FIT_POOL_BAD_BUFFER);
    ASSERT_REFUSED(fit_pool_init(&pool, buffer, 100, SIZE_MAX / 2 + 1), FIT_POOL_BAD_BUFFER);
    ASSERT_REFUSED(fit_pool_init(&pool, buffer, 100, 0), FIT_POOL_BAD_ALIGNMENT);
    ASSERT_REFUSED(fit_pool_init(&pool, buffer, 100, 12), FIT_POOL_BAD_ALIGNMENT);
}

TEST(malloc_refuses_a_bad_size)
{
    ASSERT_REFUSED(failed_malloc(0), FIT_POOL_ZERO_SIZE);
    ASSERT_REFUSED(failed_malloc(SIZE_MAX), FIT_POOL_TOO_LARGE);
    assert_null(fit_pool_malloc(&pool, 0, NULL));
}

TEST(a_zeroed_pool_refuses_every_call)
{
    pool = (fit_pool){0};
    ASSERT_REFUSED(failed_malloc(1), FIT_POOL_BAD_BUFFER);
    ASSERT_REFUSED(fit_pool_free(&pool, buffer + 2), FIT_POOL_OUTSIDE);
}

TEST(free_tells_the_three_mistakes_apart)
{
    char *first = take(10), *second = take(10), elsewhere;
    ASSERT_REFUSED(fit_pool_free(&pool, NULL), FIT_POOL_OK);
    ASSERT_REFUSED(fit_pool_free(&pool, &elsewhere), FIT_POOL_OUTSIDE);
    ASSERT_REFUSED(fit_pool_free(&pool, buffer + POOL_BYTES), FIT_POOL_OUTSIDE);
    ASSERT_REFUSED(fit_pool_free(&pool, buffer), FIT_POOL_NOT_A_BLOCK);
    ASSERT_REFUSED(fit_pool_free(&pool, second + 1), FIT_POOL_NOT_A_BLOCK);
    give(first);
    ASSERT_REFUSED(fit_pool_free(&pool, first), FIT_POOL_ALREADY_FREE);
    give(second); /* merged away, but still known to be free */
    ASSERT_REFUSED(fit_pool_free(&pool, second), FIT_POOL_ALREADY_FREE);
}

TEST(data_that_looks_like_a_header_is_not_a_block)
{
    char *outer = take(10);
    memcpy(outer + 4, outer - 2, 2);
    ASSERT_REFUSED(fit_pool_free(&pool, outer + 6), FIT_POOL_NOT_A_BLOCK);
}

TEST(an_overwritten_header_is_reported)
{
    char *first = take(10), *second = take(10);
    for (int fill = 0; fill <= 0xFF; fill += 0xFF) {
        memset(first, fill, 12);
        ASSERT_REFUSED(failed_malloc(1), FIT_POOL_DAMAGED);
        ASSERT_REFUSED(fit_pool_free(&pool, first), FIT_POOL_DAMAGED);
        ASSERT_REFUSED(fit_pool_free(&pool, second), FIT_POOL_DAMAGED);
    }
}

TEST(each_error_has_its_own_message)
{
    for (fit_pool_error one = FIT_POOL_OK; one <= FIT_POOL_DAMAGED; one++)
        for (fit_pool_error other = one + 1; other <= FIT_POOL_DAMAGED + 1; other++)
            assert_string_not_equal(fit_pool_strerror(one), fit_pool_strerror(other));
}

TEST(the_macros_print_the_file_and_line_of_a_failure_only)
{
    FILE *captured = tmpfile();
    int saved = dup(STDERR_FILENO);
    dup2(fileno(captured), STDERR_FILENO);
    void *block = FIT_POOL_MALLOC(&pool, 1);
    fit_pool_error once = FIT_POOL_FREE(&pool, block);
    int line = __LINE__;
    fit_pool_error twice = FIT_POOL_FREE(&pool, block);
    void *nothing = FIT_POOL_MALLOC(&pool, 0);
    dup2(saved, STDERR_FILENO);
    close(saved);

    char printed[POOL_BYTES] = "", expected[POOL_BYTES];
    rewind(captured);
    assert_true(fread(printed, 1, sizeof printed - 1, captured) > 0);
    fclose(captured);
    snprintf(expected, sizeof expected,
             "%s:%d: fit_pool_free(%p): the block is already free\n"
             "%s:%d: fit_pool_malloc(0): the size is 0\n",
             __FILE__, line + 1, block, __FILE__, line + 2);
    assert_string_equal(printed, expected);
    assert_int_equal(once, FIT_POOL_OK);
    assert_int_equal(twice, FIT_POOL_ALREADY_FREE);
    assert_null(nothing);
}

#define CASE(name) cmocka_unit_test_setup(name, fresh_pool)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(holds_one_block_of_4094_bytes),
        CASE(holds_1365_blocks_of_one_byte),
        CASE(the_largest_buffer_holds_one_block_of_32766_bytes),
        CASE(takes_the_first_hole_rather_than_the_best),
        CASE(a_hole_with_no_room_for_another_block_is_handed_out_whole),
        CASE(a_freed_block_merges_with_both_neighbours),
        CASE(init_refuses_a_bad_buffer_or_alignment),
        CASE(malloc_refuses_a_bad_size),
        CASE(a_zeroed_pool_refuses_every_call),
        CASE(free_tells_the_three_mistakes_apart),
        CASE(data_that_looks_like_a_header_is_not_a_block),
        CASE(an_overwritten_header_is_reported),
        CASE(each_error_has_its_own_message),
        CASE(the_macros_print_the_file_and_line_of_a_failure_only),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
