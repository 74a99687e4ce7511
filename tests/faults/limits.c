/* Running out of memory. */
#include "support/isolated.h"

#include <errno.h>
#include <sys/resource.h>

#define PROCESS_LIMIT (256 * MIB)
#define OPTION_LIMIT (32 * MIB)
#define OPTION_LIMIT_TEXT "limit=32M"
#define LIMIT_SIZES VALUES(256, 20000, MIB, MAPPED_SIZE)

/* Takes blocks until one is refused, and frees them. Returns the bytes that it got. */
static size_t exhaust(size_t size)
{
    void *chain = NULL;
    size_t total = 0;
    for (void *ptr; errno = 0, (ptr = api->take(size)); total += size)
        chain_push(&chain, ptr, sizeof chain);
    CHECK(errno == ENOMEM);
    size_t linked = 0;
    for (void **link = chain; link; link = *link)
        linked += size;
    CHECK_EQUAL(linked, total);
    chain_give(chain);
    return total;
}

static void exhaust_and_recover(size_t limit)
{
    block witness = block_take(TAGGED_SIZE);
    size_t live = heap_stats().live_bytes, first = exhaust(value);
    CHECK_AT_MOST(limit * 3 / 4, first);
    CHECK_AT_MOST(first, limit);
    CHECK_AT_MOST(first * 19 / 20, exhaust(value));
    CHECK_EQUAL(heap_stats().live_bytes, live);
    churn(1, 1000);
    block_give(witness);
    check_heap();
}

ISOLATED(most_of_an_address_space_limit_is_usable, VIA_USUAL, LIMIT_SIZES, .resource = RLIMIT_AS,
         .limit = PROCESS_LIMIT, .unsanitized = true)
{
    exhaust_and_recover(PROCESS_LIMIT);
}

ISOLATED(most_of_a_data_limit_is_usable, VIA_USUAL, LIMIT_SIZES, .resource = RLIMIT_DATA,
         .limit = PROCESS_LIMIT, .unsanitized = true)
{
    exhaust_and_recover(PROCESS_LIMIT);
}

ISOLATED(most_of_a_limit_is_usable_without_the_break, VIA_MAIN, VALUES(5000, MIB),
         .options = "growth=mmap", .resource = RLIMIT_AS, .limit = PROCESS_LIMIT,
         .unsanitized = true)
{
    exhaust_and_recover(PROCESS_LIMIT);
}

/* Such a block would have a mapping of its own, but the bins hold all the address space. */
ISOLATED(a_huge_block_can_be_had_after_small_ones_filled_the_limit, VIA_USUAL,
         .resource = RLIMIT_AS, .limit = PROCESS_LIMIT, .unsanitized = true)
{
    exhaust(5000);
    block_give(block_take(2 * MAPPED_SIZE));
    check_heap();
}

static void reach_limit_past_holes(void)
{
    void *buffers = NULL;
    for (size_t taken = 0; taken < PROCESS_LIMIT * 3 / 4; taken += value) {
        chain_push(&buffers, api->take(value), sizeof buffers);
        CHECK(api->take(TAGGED_SIZE));
    }
    chain_give(buffers);
    CHECK_AT_MOST(PROCESS_LIMIT * 3 / 4, exhaust(12 * MIB));
    CHECK_AT_MOST(PROCESS_LIMIT * 3 / 4, exhaust(TAGGED_SIZE));
    check_heap();
}

ISOLATED(holes_make_way_under_an_address_space_limit, VIA_MAIN, VALUES(MIB, 7 * MIB),
         .resource = RLIMIT_AS, .limit = PROCESS_LIMIT, .unsanitized = true)
{
    reach_limit_past_holes();
}

ISOLATED(holes_make_way_under_a_data_limit, VIA_MAIN, VALUES(3 * MIB), .resource = RLIMIT_DATA,
         .limit = PROCESS_LIMIT, .unsanitized = true)
{
    reach_limit_past_holes();
}

/* The kernel then refuses to move the break even down, and glibc's sbrk does not say so. */
ISOLATED(a_data_limit_below_the_heap_loses_nothing, VIA_USUAL, .options = "purge_delay=never",
         .unsanitized = true)
{
    struct rlimit before;
    chain_take(8, MIB);
    void *chain = chain_take(32, MIB);
    CHECK(getrlimit(RLIMIT_DATA, &before) == 0);
    CHECK(setrlimit(RLIMIT_DATA, &(struct rlimit){MIB, before.rlim_max}) == 0);
    chain_give(chain);
    fit_purge();
    CHECK(setrlimit(RLIMIT_DATA, &before) == 0);
    char *top = sbrk(0);
    chain_take(30, MIB);
    CHECK(sbrk(0) == top);
    check_heap();
}

ISOLATED(most_of_the_limit_option_is_usable, VIA_USUAL | VIA_OS_HEAP, VALUES(256, 5000, MIB),
         .options = OPTION_LIMIT_TEXT)
{
    exhaust_and_recover(OPTION_LIMIT);
}

ISOLATED(a_realloc_that_runs_out_of_memory_leaves_the_block_intact, VIA_RESIZING & ~VIA_BUFFER_HEAP,
         VALUES(EVERY_SIZE), .options = "limit=48M")
{
    block held = block_take(value);
    errno = 0;
    CHECK(api->resize(held.ptr, 64 * MIB) == NULL && errno == ENOMEM);
    block_give(held);
    check_heap();
}

static void *do_nothing(void *unused)
{
    return unused;
}

ISOLATED(a_realloc_that_fails_leaves_the_usable_size, VIA_MAIN, VALUES(CACHED_SIZE, TAGGED_SIZE),
         .options = "limit=4M")
{
    thread_join(thread_start(do_nothing, NULL));
    block held = block_take(value);
    size_t usable = api->usable_size(held.ptr);
    CHECK(api->resize(held.ptr, 6 * MIB) == NULL);
    CHECK_EQUAL(api->usable_size(held.ptr), usable);
    check_heap();
}

/* Neither the room that a growing block would like nor a smaller object can be had. */
ISOLATED(a_realloc_that_makes_do_leaves_errno_alone, VIA_MAIN, .options = "limit=44M")
{
    void *object = api->take(LARGEST_SLAB_SIZE), *mapped = api->take(36 * MIB);
    errno = EDOM;
    CHECK(api->resize(mapped, 38 * MIB) && errno == EDOM);
    while (api->take(208))
        continue;
    errno = EDOM;
    CHECK(api->resize(object, 208) == object && errno == EDOM);
}

static void *fill_caches(void *unused)
{
    for (size_t size = 16; size <= 64 * KIB; size += size / 4)
        chain_give(chain_take(512 * KIB / size, size));
    exhaust(KIB / 2);
    return unused;
}

/* One block of nearly the whole limit needs every slab and cached block back in the bins. */
ISOLATED(running_out_drains_this_cache_the_central_lists_and_those_of_ended_threads,
         VIA_MALLOC | VIA_FIT, .options = OPTION_LIMIT_TEXT)
{
    thread_join(thread_start(fill_caches, NULL));
    fill_caches(NULL);
    CHECK(heap_stats().cached_bytes > 0);
    CHECK_AT_MOST(OPTION_LIMIT * 9 / 10, exhaust(256 * KIB));
    block_give(block_take(OPTION_LIMIT * 3 / 4));
    check_heap();
}

static void exhaust_in_background(unsigned round)
{
    exhaust((size_t)256 << round % 10);
}

ISOLATED(threads_that_run_out_together_lose_nothing, VIA_USUAL, .options = "limit=8M")
{
    for (int i = 0; i < 3; i++)
        background_start(exhaust_in_background);
    for (unsigned round = 0; round < 30; round++)
        exhaust_in_background(round);
    background_stop_all();
    CHECK_AT_MOST(heap_stats().live_bytes, 16 * KIB); /* glibc keeps a little for each thread */
    CHECK_AT_MOST(6 * MIB, exhaust(TAGGED_SIZE));
    check_heap();
}
