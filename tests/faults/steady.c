/* A program that has settled into its work seldom goes to the bins or the kernel. The long delay
 * keeps a slow machine from ageing the heap. */
#include "support/isolated.h"

#include <sched.h>

#define TIMELESS .options = "purge_delay=1000000"

/* The holes are pieces, so they may stay, and they leave no room under the lower limit. */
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

/* The loop's holes are the only cheap ones, and the old pieces alone nearly fill the lower limit.
 */
ISOLATED(old_pieces_do_not_crowd_out_the_pages_of_a_loop, VIA_OS_HEAP, VALUES(256 * KIB, 4 * MIB),
         .options = "purge_delay=1000000,huge_pages=off", MEASURED)
{
    enum { PIECES = 600, PIECE_SIZE = 40000, WARM_ROUNDS = 3, ROUNDS = 20 };
    size_t count = 8 * MIB / value, faults = 0;
    void *pieces = NULL, *buffers = chain_take(count, value);
    for (int i = 0; i < PIECES; i++) {
        chain_take(1, PIECE_SIZE);
        chain_push(&pieces, api->take(PIECE_SIZE), PIECE_SIZE);
    }
    chain_give(pieces);
    chain_give(buffers);
    for (int round = 0; round < ROUNDS; round++) {
        faults = round == WARM_ROUNDS ? page_faults() : faults;
        chain_give(chain_take(count, value));
    }
    CHECK_AT_MOST(page_faults() - faults, 64);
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

/* Cached buffers of every size would otherwise lie all over the heap, with no room between. */
ISOLATED(one_temporary_buffer_of_varying_size_stops_faulting, VIA_MAIN, MEASURED,
         .options = "purge_delay=1000000,huge_pages=off")
{
    enum { REQUESTS = 1000 };
    unsigned seed = 1;
    size_t faults = 0;
    for (int i = -REQUESTS; i < REQUESTS; i++) {
        size_t size = 4 * MIB >> rand_r(&seed) % 7;
        faults = i == 0 ? page_faults() : faults;
        chain_give(chain_take(1, size + (size_t)rand_r(&seed) % size));
    }
    CHECK_AT_MOST(page_faults() - faults, 2 * REQUESTS);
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

enum { SERVER_THREADS = 32, SERVER_ROUNDS = 40, REQUEST_OBJECTS = 200 };

static pthread_barrier_t barrier;

static void *serve_in_step(void *unused)
{
    for (int round = 0; round < SERVER_ROUNDS; round++) {
        void *buffer = api->take(200 * KIB), *objects = NULL;
        for (size_t i = 0; i < REQUEST_OBJECTS; i++)
            chain_push(&objects, api->take(16 + i % 8 * 16), 16);
        pthread_barrier_wait(&barrier);
        api->give(buffer);
        chain_give(objects);
        pthread_barrier_wait(&barrier);
    }
    return unused;
}

/* Together they free megabytes at a time, as a spike's fall would. But they take it all again. */
ISOLATED(requests_that_end_together_do_not_empty_the_threads_lists, VIA_MAIN,
         .options = "purge_delay=1000000,cache_budget=1M")
{
    pthread_t threads[SERVER_THREADS];
    CHECK(pthread_barrier_init(&barrier, NULL, SERVER_THREADS) == 0);
    for (size_t i = 0; i < SERVER_THREADS; i++)
        threads[i] = thread_start(serve_in_step, NULL);
    for (size_t i = 0; i < SERVER_THREADS; i++)
        thread_join(threads[i]);
    CHECK_AT_MOST(heap_stats().lock_acquisitions,
                  SERVER_THREADS * SERVER_ROUNDS * REQUEST_OBJECTS / 8);
}

/* The object that was freed last comes back first, unless the lists have been emptied. The clock
 * does that once a second. */
ISOLATED(a_lone_thread_keeps_its_lists_through_the_falls_of_a_loop, VIA_MAIN, TIMELESS, MEASURED)
{
    enum { OBJECTS = 40000, SIZE = 96 };
    static void *objects[OBJECTS];
    size_t misses = 0;
    for (int round = 0; round < 4; round++) {
        for (size_t i = 0; i < OBJECTS; i++)
            objects[i] = api->take(SIZE);
        for (size_t i = 0; i < OBJECTS; i++) {
            api->give(objects[i]);
            void *again = api->take(SIZE);
            misses += round == 3 && again != objects[i];
            api->give(again);
            api->give(api->take(2 * SIZE)); /* so that the ticks do not keep in step */
        }
    }
    CHECK_AT_MOST(misses, 3);
}

static void *exchange(void *object)
{
    api->give(object);
    void *own = api->take(value);
    pthread_barrier_wait(&barrier);
    return own;
}

/* On the first CPU they are served from one slab, where the objects that they gave up are
 * neighbours. */
ISOLATED(threads_that_free_neighbours_get_objects_on_different_cache_lines, VIA_MAIN, VALUES(8, 24),
         TIMELESS)
{
    cpu_set_t one_cpu;
    CPU_ZERO(&one_cpu);
    for (size_t cpu = 0; sched_setaffinity(0, sizeof one_cpu, &one_cpu) != 0; cpu++)
        CPU_SET(cpu, &one_cpu);
    CHECK(pthread_barrier_init(&barrier, NULL, 2) == 0);
    void *gifts[2] = {api->take(value), api->take(value)}, *own[2];
    while ((uintptr_t)gifts[0] / 64 != (uintptr_t)gifts[1] / 64) {
        gifts[0] = gifts[1];
        gifts[1] = api->take(value);
    }
    pthread_t threads[2] = {thread_start(exchange, gifts[0]), thread_start(exchange, gifts[1])};
    for (size_t i = 0; i < 2; i++)
        CHECK(pthread_join(threads[i], &own[i]) == 0);
    CHECK((uintptr_t)own[0] / 64 != (uintptr_t)own[1] / 64);
}

enum { TURNS = 40 };

static void *take_in_turn(void *blocks)
{
    for (size_t i = 0; i < TURNS; i++) {
        ((void **)blocks)[i] = api->take(value);
        pthread_barrier_wait(&barrier);
    }
    return NULL;
}

/* A free reads the word after its block, and any call writes the word before its own. */
ISOLATED(blocks_of_different_threads_have_their_tags_on_different_cache_lines, VIA_MAIN,
         VALUES(7000, TAGGED_SIZE, 500 * KIB), TIMELESS)
{
    void *ours[TURNS], *theirs[TURNS];
    CHECK(pthread_barrier_init(&barrier, NULL, 2) == 0);
    pthread_t thread = thread_start(take_in_turn, theirs);
    take_in_turn(ours);
    thread_join(thread);
    for (size_t i = 0; i < TURNS; i++) {
        uintptr_t foot = (uintptr_t)ours[i] + api->usable_size(ours[i]);
        for (size_t j = 0; j < TURNS; j++)
            CHECK(foot / 64 != ((uintptr_t)theirs[j] - 1) / 64);
    }
    size_t before = heap_stats().live_bytes, each = api->usable_size(ours[0]) + 16;
    for (size_t i = 0; i < TURNS; i++)
        api->give(ours[i]);
    fit_purge();
    CHECK_EQUAL(before - heap_stats().live_bytes, TURNS * each);
    check_heap();
}
