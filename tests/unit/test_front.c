#include "cache/backend.h"
#include "cache/budget.h"
#include "cache/front.h"
#include "heap/verify.h"
#include "my_malloc.h"
#include "unit.h"

#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static void use_both_ends(size_t size)
{
    char *ptr = fit_malloc(size);
    size_t usable = fit_usable_size(ptr);
    assert_true(is_aligned(ptr, BLOCK_ALIGNMENT));
    assert_in_range(usable, size,
                    size + size / 3 + DEFAULT_SPLIT_THRESHOLD + 64 * KIB * (size >= MIB));
    ptr[0] = ptr[usable - 1] = 1;
    fit_free(ptr);

    ptr = bf_malloc(size);
    assert_true(is_aligned(ptr, BLOCK_ALIGNMENT));
    ptr[0] = ptr[size - 1] = 1;
    bf_free(ptr);
}

TEST(every_size_around_every_class_boundary_works)
{
    for (unsigned i = first_class(FIT_CLASSES_FINE); i < CLASS_COUNT; i++) {
        size_t boundary = class_min_size(FIT_CLASSES_FINE, i);
        for (size_t size = boundary - BLOCK_OVERHEAD - 1; size <= boundary + 1; size++)
            use_both_ends(size);
    }
    for (size_t below = 0; below <= 4 * BLOCK_OVERHEAD; below++)
        use_both_ends(MAX_CACHED_SIZE + 2 * BLOCK_OVERHEAD - below);
    assert_int_equal(fit_heap_check(fit_main_heap(), NULL), 0);
    assert_int_equal(fit_heap_check(fit_policy_heap(), NULL), 0);
    assert_int_equal(get_data_segment_free_space_size(), get_data_segment_size());
}

TEST(a_damaged_head_that_passes_its_check_by_chance_is_not_followed)
{
    for (size_t size = MIB; size <= GIB; size *= KIB) {
        struct block *block = fit_malloc(size);
        tag head = load_relaxed(block_head(block));
        block_set_state(main_heap.bins.key, block, MAX_REQUEST, tag_state(head));
        assert_int_equal(heap_verify_state(&main_heap, block, tag_state(head)), 0);
        store_relaxed(block_head(block), head);
        fit_free(block);
    }
}

TEST(empty_slabs_go_back_to_the_bins)
{
    static void *objects[20000];
    for (size_t i = 0; i < 20000; i++)
        objects[i] = fit_malloc(i % 1025);
    for (size_t i = 0; i < 20000; i++)
        fit_free(objects[i * 7 % 20000]);
    fit_purge();
    fit_stats stats = main_stats();
    assert_int_equal(stats.live_bytes + stats.cached_bytes, 0);
    assert_int_equal(stats.free_bytes + stats.purged_bytes, stats.segment_bytes);
}

TEST(a_warm_cache_does_not_search_the_bins)
{
    uint64_t searches = 0;
    for (int round = 0; round < 1000; round++) {
        if (round == 10)
            searches = main_stats().searches;
        fit_free(fit_malloc(40));
        fit_free(fit_malloc(4000));
    }
    assert_in_range(main_stats().searches - searches, 0, 20); /* a cache ages once a second */
}

enum { ROW = 4000, ROW_SIZE = 4096 };
static char *row[ROW];

static void take_and_free_a_row(void)
{
    for (size_t i = 0; i < ROW; i++)
        row[i] = memset(fit_malloc(ROW_SIZE), (int)i, ROW_SIZE);
    assert_int_equal(fit_heap_check(fit_main_heap(), NULL), 0);
    for (size_t i = 0; i < ROW; i++) {
        assert_int_equal(row[i][0] & row[i][ROW_SIZE - 1], (char)i);
        fit_free(row[i]);
    }
}

TEST(blocks_that_are_taken_in_a_row_again_do_not_go_to_the_bins)
{
    for (int round = 0; round < 4; round++)
        take_and_free_a_row();
    uint64_t searches = main_stats().searches;
    take_and_free_a_row();
    assert_in_range(main_stats().searches - searches, 0, ROW / 100);
    assert_int_equal(main_stats().live_bytes, 0);
    fit_purge();
    assert_int_equal(main_stats().cached_bytes, 0);
}

static void expect_double_free(fit_misuse kind, const void *address, const char *message)
{
    assert_int_equal(kind, FIT_MISUSE_FREED_BLOCK);
    assert_non_null(strstr(message, "double free"));
    check_expected_ptr(address);
}

TEST(no_block_of_a_row_can_be_freed_again_whichever_list_it_is_in)
{
    take_and_free_a_row();
    fit_set_misuse_handler(expect_double_free);
    for (size_t i = 0; i < ROW; i += 37) {
        expect_value(expect_double_free, address, row[i]);
        fit_free(row[i]);
    }
    fit_set_misuse_handler(NULL);
    assert_int_equal(fit_heap_check(fit_main_heap(), NULL), 0);
}

TEST(realloc_shrinks_and_grows_in_place)
{
    char *ptr = memset(fit_malloc(MIB), 7, MIB);
    assert_ptr_equal(fit_realloc(ptr, 2000), ptr);
    assert_in_range(fit_usable_size(ptr), 2000, 2000 + DEFAULT_SPLIT_THRESHOLD);
    assert_ptr_equal(fit_realloc(ptr, MIB), ptr);
    assert_int_equal(ptr[1999], 7);
    fit_free(ptr);
}

/* Two merged blocks have room for one of twice the size, and for one more pair of tags. A block
 * that kept those bytes would fit no class, and so go back to the bins at each free. */
TEST(a_loop_does_not_stay_on_a_hole_that_is_slightly_too_large)
{
    enum { SIZE = 1536 };
    fit_purge();
    char *first = fit_malloc(SIZE), *second = fit_malloc(SIZE), *fence = fit_malloc(SIZE);
    assert_ptr_equal(second, first + SIZE + BLOCK_OVERHEAD);
    fit_free(first);
    fit_free(second);
    fit_purge();
    uint64_t searches = main_stats().searches;
    for (int i = 0; i < 1000; i++)
        fit_free(fit_malloc(2 * (size_t)SIZE));
    assert_in_range(main_stats().searches - searches, 1, 20);
    fit_free(fence);
}

TEST(a_block_has_its_entry_only_while_it_is_out_of_the_bins)
{
    char *ptr = fit_malloc(MIB), *fence = fit_malloc(MIB);
    assert_int_equal(entry_block_class(entry_at(ptr), ptr), block_class_for(MIB));
    assert_int_equal(entry_block_class(entry_at(ptr), ptr + BLOCK_ALIGNMENT), 0);
    assert_ptr_equal(fit_realloc(ptr, ROW_SIZE), ptr);
    assert_int_equal(entry_block_class(entry_at(ptr), ptr), block_class_for(ROW_SIZE));
    fit_free(ptr);
    fit_purge();
    assert_int_equal(entry_at(ptr), ENTRY_MAIN_HEAP);
    fit_free(fence);
}

TEST(the_last_block_of_a_heap_grows_with_it)
{
    fit_heap *heap = fit_heap_create(NULL, NULL);
    void *ptr = fit_heap_malloc(heap, 100);
    for (size_t size = 116; size < 64 * KIB; size += 16)
        assert_ptr_equal(fit_heap_realloc(heap, ptr, size), ptr);
    assert_int_equal(fit_heap_check(heap, NULL), 0);
    fit_heap_destroy(heap);
}

static void *free_and_look(void *gift)
{
    fit_free(gift);
    return list_is_empty(&this_cache->lists[1]) ? NULL : gift;
}

TEST(a_new_thread_does_not_keep_an_object_that_it_frees_for_another)
{
    pthread_t thread;
    void *listed;
    assert_int_equal(pthread_create(&thread, NULL, free_and_look, fit_malloc(1)), 0);
    assert_int_equal(pthread_join(thread, &listed), 0);
    assert_null(listed);
}

static void *claim_from_the_budget(void *unused)
{
    for (size_t i = 0; i < ROW; i++)
        row[i] = fit_malloc(1 + i % MAX_OBJECT_SIZE);
    for (size_t i = 0; i < ROW; i++)
        fit_free(row[i]);
    return unused;
}

TEST(a_child_that_empties_an_ended_threads_cache_has_the_whole_budget)
{
    pthread_t thread;
    int status;
    fit_purge();
    caches_unload(); /* so that the thread ends with no destructor */
    assert_int_equal(pthread_create(&thread, NULL, claim_from_the_budget, NULL), 0);
    assert_int_equal(pthread_join(thread, NULL), 0);
    assert_int_not_equal(load_relaxed(&main_heap.listed_bytes), 0);
    if (fork() == 0) {
        fit_purge();
        _exit(load_relaxed(&main_heap.listed_bytes) != 0);
    }
    assert_true(wait(&status) > 0);
    assert_int_equal(status, 0);
}

TEST(the_busy_threads_of_a_crowd_share_a_second_budget_for_short_lists)
{
    static struct thread_cache cache;
    counter_add(&threads_with_caches, 1000);
    counter_add(&main_heap.listed_bytes, DEFAULT_BUDGET);
    assert_false(budget_set_limit(&cache, &cache.objects, ASSURED_BYTES));
    cache.recent_frees = BUSY_FREES;
    assert_true(budget_set_limit(&cache, &cache.objects, ASSURED_BYTES));
    assert_false(budget_set_limit(&cache, &cache.objects, ASSURED_BYTES + 1));
    assert_true(budget_set_limit(&cache, &cache.objects, 0));
    counter_add(&main_heap.listed_bytes, DEFAULT_BUDGET);
    assert_false(budget_set_limit(&cache, &cache.objects, ASSURED_BYTES));
    counter_sub(&threads_with_caches, 1000);
    counter_sub(&main_heap.listed_bytes, 2 * DEFAULT_BUDGET);
}

/* The second call is what remains of a free that had verified the block before the first began. */
TEST(the_loser_of_two_racing_frees_of_an_uncached_block_is_reported)
{
    assert_false(is_single_threaded());
    assert_int_equal(fit_set_options("cache_budget=0"), 0);
    void *left = fit_malloc(MIB), *block = fit_malloc(MIB), *right = fit_malloc(MIB);
    fit_free(block);
    fit_set_misuse_handler(expect_double_free);
    expect_value(expect_double_free, address, block);
    backend_release(block);
    fit_set_misuse_handler(NULL);
    assert_int_equal(fit_heap_check(fit_main_heap(), NULL), 0);
    fit_free(left);
    fit_free(right);
    assert_int_equal(fit_set_options("cache_budget=auto"), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_size_around_every_class_boundary_works),
        cmocka_unit_test(a_damaged_head_that_passes_its_check_by_chance_is_not_followed),
        cmocka_unit_test(empty_slabs_go_back_to_the_bins),
        cmocka_unit_test(a_warm_cache_does_not_search_the_bins),
        cmocka_unit_test(blocks_that_are_taken_in_a_row_again_do_not_go_to_the_bins),
        cmocka_unit_test(no_block_of_a_row_can_be_freed_again_whichever_list_it_is_in),
        cmocka_unit_test(realloc_shrinks_and_grows_in_place),
        cmocka_unit_test(a_loop_does_not_stay_on_a_hole_that_is_slightly_too_large),
        cmocka_unit_test(a_block_has_its_entry_only_while_it_is_out_of_the_bins),
        cmocka_unit_test(the_last_block_of_a_heap_grows_with_it),
        cmocka_unit_test(a_new_thread_does_not_keep_an_object_that_it_frees_for_another),
        cmocka_unit_test(a_child_that_empties_an_ended_threads_cache_has_the_whole_budget),
        cmocka_unit_test(the_busy_threads_of_a_crowd_share_a_second_budget_for_short_lists),
        cmocka_unit_test(the_loser_of_two_racing_frees_of_an_uncached_block_is_reported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
