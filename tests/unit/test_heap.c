/* What the public interface cannot set up: a heap that is wrong inside, and the clock. */
#include "heap/alloc.h"
#include "heap/carve.h"
#include "heap/purge.h"
#include "unit.h"

#include <errno.h>
#include <string.h>

#define REQUEST 112
#define BLOCK_BYTES 128
#define DELAY_MS 1000

static fit_heap *heap;
static struct block *blocks[5]; /* the second and the fourth are free */

static int make_heap(__attribute__((unused)) void **state)
{
    heap = fit_heap_create(NULL, NULL);
    for (size_t i = 0; i < 5; i++)
        blocks[i] = fit_heap_malloc(heap, REQUEST);
    fit_heap_free(heap, blocks[1]);
    fit_heap_free(heap, blocks[3]);
    return fit_heap_check(heap, NULL);
}

static int destroy_heap(__attribute__((unused)) void **state)
{
    fit_heap_destroy(heap);
    return 0;
}

static void assert_check_finds(const char *problem, const void *address)
{
    fit_check check = {.size = sizeof check};
    assert_int_equal(fit_heap_check(heap, &check), EFAULT);
    assert_string_equal(check.problem, problem);
    assert_ptr_equal(check.address, address);
}

static struct bin *the_bin(void)
{
    return &heap->bins.bin[exact_class(BLOCK_BYTES)];
}

TEST(the_check_finds_a_damaged_tag)
{
    ((char *)blocks[2])[REQUEST] ^= 0x40;
    assert_check_finds("a block's tags are damaged", blocks[2]);
}

TEST(the_check_finds_a_damaged_link)
{
    memset(blocks[1], 0, sizeof(encoded_link));
    assert_check_finds("a free block's links are damaged", blocks[1]);
}

TEST(the_check_finds_unmerged_neighbours)
{
    publish_free(heap, MODE_ANY, exact_class(BLOCK_BYTES), blocks[0], BLOCK_BYTES);
    assert_check_finds("two free blocks are adjacent", blocks[1]);
}

TEST(the_check_finds_a_free_block_in_no_bin)
{
    bin_unlink(&heap->bins, MODE_ANY, exact_class(BLOCK_BYTES), blocks[1], BLOCK_BYTES);
    bin_count_out(&heap->bins, MODE_ANY, exact_class(BLOCK_BYTES), BLOCK_BYTES);
    assert_check_finds("a free block is in no bin", NULL);
}

TEST(the_check_finds_a_wrong_counter)
{
    counter_add(&the_bin()->blocks, 1);
    assert_check_finds("a bin's counters disagree with its blocks", NULL);
}

TEST(the_check_finds_a_wrong_bitmap)
{
    bins_flip_occupied(&heap->bins, MODE_ANY, exact_class(BLOCK_BYTES));
    assert_check_finds("the bitmap disagrees with a bin", NULL);
}

static size_t purged_bytes(void)
{
    fit_stats stats = {.size = sizeof stats};
    assert_int_equal(fit_get_stats(heap, &stats), 0);
    return stats.purged_bytes;
}

static void use_a_megabyte(void)
{
    fit_heap_free(heap, memset(fit_heap_malloc(heap, MIB), 1, MIB));
}

static void let_pass(uint64_t milliseconds)
{
    heap_tick(heap, load_relaxed(&heap->last_sweep_ms) + milliseconds);
}

/* The heap's clock is set far ahead, so that only let_pass sweeps. */
static void stop_the_clock(void)
{
    store_relaxed(&heap->last_sweep_ms, UINT64_MAX / 2);
}

TEST(a_page_is_purged_at_the_second_sweep_that_finds_it_free)
{
    stop_the_clock();
    use_a_megabyte();
    let_pass(DELAY_MS);
    let_pass(DELAY_MS - 1);
    assert_int_equal(purged_bytes(), 0);
    let_pass(DELAY_MS);
    assert_in_range(purged_bytes(), MIB - 2 * os_page_size(), MIB);
}

TEST(a_page_that_is_used_between_sweeps_is_never_purged)
{
    stop_the_clock();
    for (int i = 0; i < 5; i++) {
        use_a_megabyte();
        let_pass(DELAY_MS);
        assert_int_equal(purged_bytes(), 0);
    }
}

TEST(after_a_long_quiet_one_sweep_is_enough)
{
    stop_the_clock();
    use_a_megabyte();
    let_pass(2 * DELAY_MS);
    assert_in_range(purged_bytes(), MIB - 2 * os_page_size(), MIB);
}

#define WITH_HEAP(test) cmocka_unit_test_setup_teardown(test, make_heap, destroy_heap)

TEST(a_request_that_can_stretch_takes_whole_alignments_up_to_its_most)
{
    fit_heap *own = fit_heap_create(NULL, NULL);
    fit_heap_free(own, fit_heap_malloc(own, 20 * KIB));
    struct request request = {.size = KIB, .alignment = KIB, .max_size_wanted = 16 * KIB};
    assert_int_equal(block_size(heap_take(own, &request)), 16 * KIB);
    assert_int_equal(block_size(heap_take(own, &request)), 3 * KIB);
    assert_int_equal(fit_heap_check(own, NULL), 0);
    fit_heap_destroy(own);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_HEAP(the_check_finds_a_damaged_tag),
        WITH_HEAP(the_check_finds_a_damaged_link),
        WITH_HEAP(the_check_finds_unmerged_neighbours),
        WITH_HEAP(the_check_finds_a_free_block_in_no_bin),
        WITH_HEAP(the_check_finds_a_wrong_counter),
        WITH_HEAP(the_check_finds_a_wrong_bitmap),
        WITH_HEAP(a_page_is_purged_at_the_second_sweep_that_finds_it_free),
        WITH_HEAP(a_page_that_is_used_between_sweeps_is_never_purged),
        WITH_HEAP(after_a_long_quiet_one_sweep_is_enough),
        cmocka_unit_test(a_request_that_can_stretch_takes_whole_alignments_up_to_its_most),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
