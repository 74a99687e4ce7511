/* A main heap that spans several leaves of the page map, and is mostly untouched. */
#include "cache/front.h"
#include "unit.h"

#include <string.h>

#define FILLER_SIZE (16 * MIB)
#define MAX_FILLERS (3 * LEAF_SPAN / FILLER_SIZE)
#define OBJECTS 50000

static char *fillers[MAX_FILLERS];
static size_t filler_count;

static bool straddles(const char *block)
{
    return leaf_of(block) != leaf_of(block + FILLER_SIZE - 1);
}

/* The last filler is in two leaves, of which neither is the first. */
static int fill_two_leaves(__attribute__((unused)) void **state)
{
    fit_set_options("purge_delay=never,huge_pages=off");
    while (filler_count < MAX_FILLERS) {
        char *block = fillers[filler_count++] = front_alloc(FILLER_SIZE);
        if (!block)
            return 1;
        if (filler_count * FILLER_SIZE > LEAF_SPAN + FILLER_SIZE && straddles(block) &&
            leaf_of(block) != &first_leaf)
            return 0;
    }
    return 1;
}

static void dirty_and_free(char *block)
{
    front_free(memset(block, 0xff, FILLER_SIZE));
}

static void take_again_zeroed(const char *block)
{
    assert_ptr_equal(front_alloc_zeroed(FILLER_SIZE), block);
    assert_true(block[0] == 0 && memcmp(block, block + 1, FILLER_SIZE - 1) == 0);
}

TEST(slabs_work_beyond_the_first_leaf)
{
    static size_t *objects[OBJECTS];
    for (size_t i = 0; i < OBJECTS; i++) {
        objects[i] = front_alloc(sizeof i + i % 256);
        *objects[i] = i;
    }
    size_t *last = objects[OBJECTS - 1];
    assert_true(leaf_of(last) != &first_leaf && owner_object_class(owner_at(last)) != 0);
    for (size_t i = 0; i < OBJECTS; i++) {
        assert_int_equal(*objects[i], i);
        assert_true(front_usable_size(objects[i]) >= sizeof i + i % 256);
        front_free(objects[i]);
    }
    assert_int_equal(fit_heap_check(fit_main_heap(), NULL), 0);
}

TEST(calloc_and_purge_work_across_the_edge_of_a_leaf)
{
    fit_purge();
    void *fence = front_alloc(FILLER_SIZE);
    for (size_t i = 0; i < filler_count; i++) {
        if (!straddles(fillers[i]))
            continue;
        dirty_and_free(fillers[i]);
        take_again_zeroed(fillers[i]);
        dirty_and_free(fillers[i]);
        assert_true(fit_purge() >= FILLER_SIZE - 2 * os_page_size());
        take_again_zeroed(fillers[i]);
    }
    front_free(fence);
}

TEST(free_blocks_merge_and_go_back_across_leaves)
{
    for (size_t i = 0; i < filler_count; i++)
        front_free(fillers[i]);
    assert_true(fit_purge() > LEAF_SPAN);
    fit_stats stats = {.size = sizeof stats};
    assert_int_equal(fit_get_stats(fit_main_heap(), &stats), 0);
    assert_int_equal(stats.live_bytes + stats.cached_bytes, 0);
    assert_in_range(stats.free_bytes, 0, MIB);
    assert_int_equal(fit_heap_check(fit_main_heap(), NULL), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(slabs_work_beyond_the_first_leaf),
        cmocka_unit_test(calloc_and_purge_work_across_the_edge_of_a_leaf),
        cmocka_unit_test(free_blocks_merge_and_go_back_across_leaves),
    };
    return cmocka_run_group_tests(tests, fill_two_leaves, NULL);
}
