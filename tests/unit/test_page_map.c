/* A main heap that spans several leaves of the page map, and is mostly untouched. */
#include "cache/front.h"
#include "sync/growth.h"
#include "unit.h"

#include <string.h>

#define FILLER_SIZE (7 * MIB)
#define FILLERS (3 * LEAF_SPAN / FILLER_SIZE)
#define OBJECTS 50000

static char *fillers[FILLERS];

static bool straddles(const char *block)
{
    return leaf_of(block) != leaf_of(block + FILLER_SIZE - 1);
}

static int fill_three_leaves(__attribute__((unused)) void **state)
{
    fit_set_options("purge_delay=never,cache_budget=0");
    bool any_straddles = false;
    for (size_t i = 0; i < FILLERS && (fillers[i] = front_alloc(FILLER_SIZE)); i++)
        any_straddles |= straddles(fillers[i]);
    return !any_straddles || !fillers[FILLERS - 1];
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
    assert_true(leaf_of(last) != leaf_of(fillers[0]) && entry_is_slab(entry_at(last)));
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
    for (size_t i = 0; i < FILLERS; i++) {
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
    for (size_t i = 0; i < FILLERS; i++)
        front_free(fillers[i]);
    assert_true(fit_purge() > LEAF_SPAN);
    fit_stats stats = {.size = sizeof stats};
    assert_int_equal(fit_get_stats(fit_main_heap(), &stats), 0);
    assert_int_equal(stats.live_bytes + stats.cached_bytes, 0);
    assert_in_range(stats.free_bytes, 0, MIB);
    assert_int_equal(fit_heap_check(fit_main_heap(), NULL), 0);
}

/* Only the map is made up: nothing is mapped at these addresses. */
TEST(leaves_that_share_a_slot_keep_their_own_entries)
{
    char *base = (char *)((uintptr_t)1 << 44);
    for (map_entry i = 0; i < 3; i++) {
        struct span span = {base + i * (ROOT_SLOTS * LEAF_SPAN), NULL};
        span.end = span.start + GRANULE;
        assert_int_equal(entry_at(span.start), ENTRY_NONE);
        growth_lock();
        assert_true(page_map_cover(span, true));
        growth_unlock();
        page_map_set(span, FIRST_CREATED_HEAP_ENTRY + i);
    }
    for (map_entry i = 0; i < 3; i++) {
        assert_int_equal(entry_at(base + i * (ROOT_SLOTS * LEAF_SPAN)),
                         FIRST_CREATED_HEAP_ENTRY + i);
        assert_int_equal(entry_at(base + i * (ROOT_SLOTS * LEAF_SPAN) + GRANULE), ENTRY_NONE);
    }
    assert_int_equal(entry_at((void *)((uintptr_t)base | (uintptr_t)1 << 60)), ENTRY_NONE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(slabs_work_beyond_the_first_leaf),
        cmocka_unit_test(calloc_and_purge_work_across_the_edge_of_a_leaf),
        cmocka_unit_test(free_blocks_merge_and_go_back_across_leaves),
        cmocka_unit_test(leaves_that_share_a_slot_keep_their_own_entries),
    };
    return cmocka_run_group_tests(tests, fill_three_leaves, NULL);
}
