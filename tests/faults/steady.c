/* A program that has settled into its work seldom goes to the bins or the kernel. The long delay
 * keeps a slow machine from ageing the heap. */
#include "support/isolated.h"

#define TIMELESS .options = "purge_delay=1000000"

/* The holes hold no whole huge page, so they may stay, and they leave no room in the allowance. */
ISOLATED(dirty_holes_do_not_turn_the_central_lists_off, VIA_MAIN, VALUES(2000, 30000), TIMELESS,
         MEASURED)
{
    enum { HOLES = 500, HOLE_SIZE = 60000, ROUNDS = 50 };
    void *holes = NULL;
    for (int i = 0; i < HOLES; i++) {
        chain_push(&holes, api->take(HOLE_SIZE), HOLE_SIZE);
        chain_take(2, HOLE_SIZE);
    }
    chain_give(holes);
    size_t count = 3 * MIB / value;
    chain_give(chain_take(count, value));
    uint64_t searches = heap_stats().searches;
    for (int round = 0; round < ROUNDS; round++)
        chain_give(chain_take(count, value));
    CHECK_AT_MOST(heap_stats().searches - searches, 500);
}

/* Use swings by more than may stay, so some memory goes back; but that returns in huge pages. */
ISOLATED(a_server_with_requests_of_up_to_8_mib_faults_on_few_of_their_pages, VIA_FIT, TIMELESS,
         MEASURED)
{
    enum { LIVE = 200, REQUESTS = 20000 };
    static void *live[LIVE];
    unsigned seed = 1;
    size_t faults = 0, pages = 0;
    skip_without_huge_pages();
    for (int i = -REQUESTS; i < REQUESTS; i++) {
        void **request = &live[rand_r(&seed) % LIVE];
        size_t size = 4 * MIB >> rand_r(&seed) % 8;
        size += (size_t)rand_r(&seed) % size;
        faults = i == 0 ? page_faults() : faults;
        pages += i >= 0 ? size / (4 * KIB) : 0;
        api->give(*request);
        *request = chain_take(1, size);
    }
    CHECK_AT_MOST(page_faults() - faults, pages / 125);
}

/* The best fit has been given back, and a larger hole has not. */
ISOLATED(a_large_request_prefers_a_dirty_hole_to_a_clean_one, VIA_FIT, MEASURED,
         .options = "purge_delay=never,huge_pages=off,cache_budget=0")
{
    void *holes[2];
    for (size_t i = 0; i < COUNT_OF(holes); i++) {
        holes[i] = chain_take(1, (2 + i) * MIB);
        chain_take(1, 4 * MIB);
    }
    chain_give(holes[0]);
    fit_purge();
    chain_give(holes[1]);
    CHECK(api->take(2 * MIB) == holes[1]);
}

static void *give_chain(void *chain)
{
    chain_give(chain);
    return NULL;
}

ISOLATED(a_thread_that_only_frees_blocks_passes_them_on_in_batches, VIA_MAIN, VALUES(4000, 16000),
         .options = "purge_delay=never")
{
    enum { BLOCKS = 2000, SIZES = 8 };
    void *chain = NULL;
    for (size_t i = 0; i < BLOCKS; i++) {
        size_t size = value + i % SIZES * value / SIZES;
        chain_push(&chain, api->take(size), size);
    }
    uint64_t before = heap_stats().lock_acquisitions;
    thread_join(thread_start(give_chain, chain));
    CHECK_AT_MOST(heap_stats().lock_acquisitions - before, BLOCKS / 6);
}
