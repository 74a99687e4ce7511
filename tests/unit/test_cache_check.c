/* The main heap's check, with one thing at a time made wrong inside the cache. */
#include "cache/front.h"
#include "cache/lists.h"
#include "unit.h"

#include <errno.h>

enum { OBJECT_SIZE = 64, BLOCK_SIZE = 4096, COUNT = 1000 };

static char *objects[COUNT], *blocks[COUNT];
static struct slab *slab; /* half free, and on a central list */
static struct shard *shard;

static int fill_the_central_lists(__attribute__((unused)) void **state)
{
    fit_set_options("purge_delay=never");
    for (size_t i = 0; i < COUNT; i++) {
        objects[i] = fit_malloc(OBJECT_SIZE);
        blocks[i] = fit_malloc(BLOCK_SIZE);
    }
    for (size_t i = 0; i < COUNT; i += 2) {
        fit_free(objects[i]);
        fit_free(blocks[i]);
    }
    cache_empty(this_cache);
    slab = slab_at(entry_at(objects[0]), objects[0]);
    shard = shard_at(entry_shard(entry_at(objects[0])));
    return fit_heap_check(fit_main_heap(), NULL);
}

/* Flips a bit, expects the check to say so, and flips it back. */
static void assert_check_finds(void *byte, int bit, const char *problem, const void *address)
{
    fit_check check = {.size = sizeof check};
    *(unsigned char *)byte ^= (unsigned char)(1 << bit);
    int error = fit_heap_check(fit_main_heap(), &check);
    *(unsigned char *)byte ^= (unsigned char)(1 << bit);
    assert_int_equal(error, EFAULT);
    assert_string_equal(check.problem, problem);
    assert_ptr_equal(check.address, address);
    assert_int_equal(fit_heap_check(fit_main_heap(), NULL), 0);
}

TEST(it_finds_a_write_to_an_object_in_its_slab)
{
    assert_check_finds(objects[0] + 9, 0, "a free object has been written to", objects[0]);
}

TEST(it_finds_a_write_to_an_object_in_the_callers_list)
{
    fit_free(objects[1]);
    assert_check_finds(objects[1], 0, "a free object has been written to", objects[1]);
}

TEST(it_finds_a_write_to_a_block_in_a_central_list)
{
    assert_check_finds(blocks[0], 0, "a cached block has been written to", blocks[0]);
}

TEST(it_finds_an_overrun_into_a_margin)
{
    assert_check_finds(blocks[1] + BLOCK_SIZE, 0, "a block has been overrun", blocks[1]);
}

static int visit(void *ptr, size_t size, fit_block_state state, void *context)
{
    (void)ptr, (void)size, (void)state, (void)context;
    return 0;
}

TEST(a_walk_ends_at_such_an_overrun)
{
    blocks[1][BLOCK_SIZE] ^= 1;
    assert_int_equal(fit_heap_walk(fit_main_heap(), visit, NULL), EFAULT);
    blocks[1][BLOCK_SIZE] ^= 1;
    assert_int_equal(fit_heap_walk(fit_main_heap(), visit, NULL), 0);
}

TEST(it_finds_a_damaged_slab_header)
{
    assert_check_finds(&slab->guard, 0, "a slab's header is damaged", slab_block(slab));
}

TEST(it_finds_a_wrong_free_count)
{
    assert_check_finds(&tally_of(slab)->used, 0, "a slab's bitmap disagrees with its count",
                       slab_block(slab));
}

TEST(it_finds_a_slab_on_the_wrong_list)
{
    assert_check_finds(&slab->state, 0, "a central list has a slab that does not belong there",
                       slab);
}

TEST(it_finds_wrong_counters)
{
    assert_check_finds((void *)&shard->stocks[STOCK_BLOCKS].bytes, 4,
                       "the counters of a CPU's central lists disagree with them", NULL);
    assert_check_finds((void *)&shard->block_count, 0,
                       "the counters of a CPU's central lists disagree with them", NULL);
    assert_check_finds((void *)&shard->unused[slab->size_class], 0,
                       "the counters of the central lists disagree with the slabs", NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_finds_a_write_to_an_object_in_its_slab),
        cmocka_unit_test(it_finds_a_write_to_an_object_in_the_callers_list),
        cmocka_unit_test(it_finds_a_write_to_a_block_in_a_central_list),
        cmocka_unit_test(it_finds_an_overrun_into_a_margin),
        cmocka_unit_test(a_walk_ends_at_such_an_overrun),
        cmocka_unit_test(it_finds_a_damaged_slab_header),
        cmocka_unit_test(it_finds_a_wrong_free_count),
        cmocka_unit_test(it_finds_a_slab_on_the_wrong_list),
        cmocka_unit_test(it_finds_wrong_counters),
    };
    return cmocka_run_group_tests(tests, fill_the_central_lists, NULL);
}
