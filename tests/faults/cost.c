/* Patterns that make other allocators quadratic. Cost is counted, never timed. */
#include "support/isolated.h"

/* A copy at every step would move 2,000 times the final size. */
ISOLATED(growing_in_small_steps_copies_a_linear_amount, VIA_MALLOC | VIA_FIT | VIA_OS_HEAP,
         VALUES(SLAB_SIZE, 5000, TAGGED_SIZE))
{
    const size_t step = 4 * KIB, final_size = 16 * MIB;
    size_t moved = 0;
    unsigned char *grown = NULL;
    for (size_t size = 0; size < final_size; size += step) {
        unsigned char *next = api->resize(grown, size + step);
        CHECK(next && api->take(value));
        moved += next == grown ? 0 : size;
        CHECK_AT_MOST(moved, 16 * final_size);
        grown = next;
        grown[size] = (unsigned char)(size / step);
    }
    for (size_t size = 0; size < final_size; size += step)
        CHECK(grown[size] == (unsigned char)(size / step));
}

/* As a buffer is that is made for the longest message, and cut down to the one that came. */
ISOLATED(buffers_that_are_cut_down_stay_off_the_bins, VIA_MAIN, VALUES(4 * KIB, 64 * KIB, MIB),
         .options = "purge_delay=1000000")
{
    enum { KEPT = 500, MESSAGES = 20000 };
    static void *kept[KEPT];
    unsigned seed = 1;
    for (size_t i = 0; i < MESSAGES; i++) {
        api->give(kept[i % KEPT]);
        CHECK((kept[i % KEPT] = api->resize(api->take(value), 1 + (size_t)rand_r(&seed) % 2000)));
    }
    CHECK_AT_MOST(heap_stats().searches, MESSAGES / 20);
}

/* On some processors, a copy to 16 bytes further into a page takes twenty times as long. */
ISOLATED(neighbours_of_whole_pages_are_not_a_page_and_two_tags_apart, VIA_MAIN,
         VALUES(4 * KIB, 8 * KIB, 64 * KIB, MIB))
{
    char *last = api->take(value);
    for (int i = 0; i < 20; i++) {
        char *next = api->take(value);
        CHECK(next != last + value + 16);
        last = next;
    }
}

enum { WARM_ROUNDS = 10, ROUNDS = 1000 };

/* Each size is freed before the next is taken, so emptying the caches would always make room.
 * Returns the searches in all the rounds after the first few. The clock is kept from ageing the
 * heap. */
static uint64_t searches_while_alternating(size_t other_size)
{
    const size_t sizes[] = {other_size, 16, SLAB_SIZE, 200, 500, LARGEST_SLAB_SIZE, CACHED_SIZE};
    uint64_t before = 0;
    CHECK(fit_set_options("purge_delay=1000000") == 0);
    for (size_t round = 0; round < WARM_ROUNDS + ROUNDS; round++) {
        if (round == WARM_ROUNDS)
            before = heap_stats().searches;
        for (size_t i = 0; i < COUNT_OF(sizes); i++)
            block_give(block_take(sizes[i]));
    }
    return heap_stats().searches - before;
}

ISOLATED(a_tiny_heap_that_alternates_among_sizes_stays_off_the_bins, VIA_MAIN,
         VALUES(100, TAGGED_SIZE, 250 * KIB, 600 * KIB, LARGE_SIZE))
{
    CHECK_EQUAL(searches_while_alternating(value), 0);
}

/* The large block itself is never cached. */
ISOLATED(a_large_block_does_not_empty_the_caches_each_time, VIA_MAIN, VALUES(MAPPED_SIZE))
{
    CHECK_AT_MOST(searches_while_alternating(value), ROUNDS);
}

/* Both are too large for a slab, and their blocks fall in one bin. */
enum { HOLE_SIZE = 1040, REQUEST_SIZE = HOLE_SIZE + 16, REQUESTS = 200 };

static void add_holes(void **holes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        api->give(holes[i]);
    fit_flush_cache();
}

static uint64_t cost_of_requests(void)
{
    fit_stats before = heap_stats();
    chain_take(REQUESTS, REQUEST_SIZE);
    fit_stats after = heap_stats();
    CHECK(after.searches > before.searches);
    return after.searches - before.searches + after.search_steps - before.search_steps;
}

/* Each measurement has blocks that do fit, older than the holes, at the far end of the bin. */
static void compare_long_bin_with_short(void)
{
    enum { FEW = 1000, MANY = 50000 };
    static void *holes[MANY], *fits[2 * REQUESTS];
    for (size_t i = 0; i < COUNT_OF(fits); i++)
        CHECK((fits[i] = api->take(REQUEST_SIZE)) && api->take(HOLE_SIZE));
    for (size_t i = 0; i < MANY; i++)
        CHECK((holes[i] = api->take(HOLE_SIZE)) && api->take(HOLE_SIZE));

    add_holes(fits, REQUESTS / 2);
    add_holes(holes, FEW);
    uint64_t short_cost = cost_of_requests();
    add_holes(fits + REQUESTS, REQUESTS / 2);
    add_holes(holes + FEW, MANY - FEW);
    CHECK_AT_MOST(MANY, heap_stats().free_blocks);
    CHECK_AT_MOST(cost_of_requests(), 3 * short_cost);
}

ISOLATED(a_long_bin_costs_little_more_than_a_short_one, VIA_POLICY_HEAP)
{
    compare_long_bin_with_short();
}

ISOLATED(a_long_bin_costs_little_more_under_each_policy_of_the_main_heap, VIA_MAIN, VALUES(0, 1, 2))
{
    static const char *const policies[] = {"policy=best", "policy=first", "policy=worst"};
    CHECK(fit_set_options(policies[value]) == 0 && fit_set_options("cache_budget=0") == 0);
    compare_long_bin_with_short();
}
