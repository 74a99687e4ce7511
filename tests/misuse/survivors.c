/* Objects whose slab has been dissolved, so that they are tagged blocks now. */
#include "expect.h"

#include <string.h>

#define SURVIVOR_SIZES 16, SLAB_SIZE, 208, LARGEST_SLAB_SIZE

/* One in each slab at most, and enough to leave megabytes idle. */
enum { SURVIVORS = 512, MOST_SPACING = 1024, MARK_BYTES = 16 };

static block survivors[SURVIVORS];

/* Returns one of the survivors. */
static void *leave_survivors(void)
{
    size_t spacing = 32 * KIB / value < MOST_SPACING ? 32 * KIB / value : MOST_SPACING;
    void *others = NULL;
    CHECK(fit_set_options("purge_delay=never") == 0); /* or the frees would dissolve them */
    for (size_t i = 0; i < SURVIVORS * spacing; i++) {
        if (i % spacing == spacing / 2)
            survivors[i / spacing] = block_take(value);
        else
            chain_push(&others, api->take(value), sizeof others);
    }
    chain_give(others);
    fit_purge();
    return survivors[SURVIVORS / 2].ptr;
}

struct sought {
    void *ptr;
    fit_block_state state;
};

static int find_tagged(void *ptr, size_t size, fit_block_state state, void *context)
{
    struct sought *sought = context;
    if (ptr == sought->ptr && state == sought->state && size == value)
        sought->ptr = NULL;
    return 0;
}

static void *miss_the_bins(void *unused)
{
    api->give(api->take(MAPPED_SIZE));
    api->give(api->take(MAPPED_SIZE)); /* one call dissolves only so many */
    return unused;
}

/* On another thread, so that this one's lists stay as they are. */
static void dissolve_slab_of(void *survivor, fit_block_state state)
{
    struct sought sought = {survivor, state};
    thread_join(thread_start(miss_the_bins, NULL));
    CHECK(fit_heap_walk(api->heap(), find_tagged, &sought) == 0);
    CHECK(sought.ptr == NULL);
}

static void *dissolved_survivor(void)
{
    void *ptr = leave_survivors();
    dissolve_slab_of(ptr, FIT_BLOCK_USED);
    return ptr;
}

static void *listed_survivor(void)
{
    void *ptr = leave_survivors();
    api->give(survivors[0].ptr); /* the first free only makes room in the list */
    api->give(ptr);
    dissolve_slab_of(ptr, FIT_BLOCK_CACHED);
    return ptr;
}

MISTAKE(a_double_free_of_a_survivor_is_caught, VIA_MAIN, VALUES(SURVIVOR_SIZES))
{
    void *ptr = dissolved_survivor();
    api->give(ptr);
    expect_bad_free(FIT_MISUSE_FREED_BLOCK, "double free", ptr);
}

MISTAKE(a_double_free_of_a_survivor_in_a_list_is_caught, VIA_MAIN, VALUES(SURVIVOR_SIZES))
{
    expect_bad_free(FIT_MISUSE_FREED_BLOCK, "double free", listed_survivor());
}

MISTAKE(a_double_free_of_a_survivor_that_left_a_list_is_caught, VIA_MAIN, VALUES(SURVIVOR_SIZES))
{
    void *ptr = listed_survivor();
    fit_flush_cache();
    expect_bad_free(FIT_MISUSE_FREED_BLOCK, "double free", ptr);
}

MISTAKE(a_realloc_of_a_survivor_in_a_list_is_caught, VIA_MAIN, VALUES(SURVIVOR_SIZES))
{
    expect_bad_realloc(FIT_MISUSE_FREED_BLOCK, "realloc of a freed block", listed_survivor(), 2000);
}

MISTAKE(a_double_free_into_a_dissolved_slab_is_caught, VIA_MAIN, VALUES(SURVIVOR_SIZES))
{
    char *ptr = dissolved_survivor();
    expect_bad_free(FIT_MISUSE_FREED_BLOCK, "double free", ptr - 2 * value);
}

ISOLATED(a_survivor_may_hold_the_bytes_that_it_had_in_a_list, VIA_MAIN, VALUES(SURVIVOR_SIZES))
{
    unsigned char saved[MARK_BYTES];
    void *ptr = listed_survivor();
    memcpy(saved, ptr, sizeof saved);
    CHECK(api->take(value) == ptr);
    memcpy(ptr, saved, sizeof saved);
    CHECK_EQUAL(api->usable_size(ptr), value);
    for (size_t i = 1; i < SURVIVORS; i++)
        api->give(survivors[i].ptr);
    check_heap();
}
