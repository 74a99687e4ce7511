/* What the public interface cannot set up: a heap that is wrong inside. */
#include "heap/alloc.h"
#include "heap/carve.h"
#include "unit.h"

#include <errno.h>
#include <string.h>

#define REQUEST 112
#define BLOCK_BYTES 128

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
    publish_free(heap, MODE_ANY, exact_class(BLOCK_BYTES), blocks[0], BLOCK_BYTES,
                 (struct span){NULL, NULL});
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

static struct block *free_a_block_with_pages(void)
{
    struct block *block = fit_heap_malloc(heap, 4 * os_page_size());
    assert_non_null(fit_heap_malloc(heap, KIB));
    fit_heap_free(heap, block);
    assert_int_equal(fit_heap_check(heap, NULL), 0);
    return block;
}

TEST(the_check_finds_dirty_pages_that_are_not_queued)
{
    struct block *block = free_a_block_with_pages();
    paged_node_of(block)->dirty.end -= os_page_size();
    assert_check_finds("a free block has dirty pages that would never be purged", block);
}

TEST(the_check_finds_a_broken_queue)
{
    size_t size = block_size(free_a_block_with_pages());
    store_relaxed(&heap->bins.bin[fine_class(size)].oldest_dirty, NULL);
    assert_check_finds("a bin's queue of dirty blocks disagrees with its blocks", NULL);
}

TEST(the_check_finds_a_wrong_count_of_dirty_pages)
{
    free_a_block_with_pages();
    counter_add(&heap->dirty_bytes, os_page_size());
    assert_check_finds("the count of dirty pages is wrong", NULL);
}

#define WITH_HEAP(test) cmocka_unit_test_setup_teardown(test, make_heap, destroy_heap)

TEST(a_request_that_can_stretch_takes_whole_alignments_up_to_its_most)
{
    fit_heap *own = fit_heap_create(NULL, NULL);
    fit_heap_free(own, fit_heap_malloc(own, 20 * KIB));
    struct request request = {.size = KIB, .alignment = KIB, .unit = GRANULE, .extra_units = 15};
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
        WITH_HEAP(the_check_finds_dirty_pages_that_are_not_queued),
        WITH_HEAP(the_check_finds_a_broken_queue),
        WITH_HEAP(the_check_finds_a_wrong_count_of_dirty_pages),
        cmocka_unit_test(a_request_that_can_stretch_takes_whole_alignments_up_to_its_most),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
