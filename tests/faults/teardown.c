/* A spike goes back whatever else the program did before, or does while it frees it. */
#include "support/isolated.h"

#include <malloc.h>
#include <string.h>

#define PROMISED_BYTES (16 * MIB)

static void *blocks[1 << 21];
static size_t count, start;

static void begin(void)
{
    memset(blocks, 0, sizeof blocks);
    start = resident_bytes();
}

static void check_little_is_held(void)
{
    CHECK_AT_MOST(resident_growth_since(start), PROMISED_BYTES);
    check_heap();
}

ISOLATED(a_loop_of_blocks_that_stay_mapped_keeps_no_spike, VIA_MALLOC, MEASURED)
{
    begin();
    CHECK(mallopt(M_MMAP_THRESHOLD, 128 * KIB) == 1);
    for (int i = 0; i < 100; i++) {
        api->give(api->take(MIB));
        api->give(api->resize(api->take_zeroed(1, 9 * MIB), 40 * MIB));
    }
    chain_give(chain_take(40 * MIB / TAGGED_SIZE, TAGGED_SIZE));
    check_little_is_held();
}

/* The buffer is the largest free block, so it is purged and faulted in again and again. */
ISOLATED(a_temporary_buffer_does_not_keep_the_spike, VIA_MAIN | VIA_OS_HEAP,
         VALUES(30 * MIB, 64 * MIB), MEASURED)
{
    begin();
    for (; count < value / TAGGED_SIZE; count++)
        blocks[count] = chain_take(1, TAGGED_SIZE);
    shuffle(blocks, count);
    for (size_t i = 0; i < count; i++) {
        api->give(blocks[i]);
        if (i % 40 == 0)
            chain_give(chain_take(1, LARGE_SIZE));
    }
    check_little_is_held();
}

static size_t next_object_size(size_t size)
{
    return size + (size < 256 ? 16 : size < 512 ? 32 : 64);
}

ISOLATED(temporary_objects_do_not_let_a_thread_pin_the_spike, VIA_FIT, MEASURED)
{
    begin();
    for (size_t size = 16; size <= KIB; size = next_object_size(size)) {
        for (size_t taken = 0; taken < 6 * MIB; taken += size)
            blocks[count++] = chain_take(1, size);
    }
    shuffle(blocks, count);
    for (size_t i = 0; i < count; i++) {
        api->give(blocks[i]);
        for (size_t size = 16; i % 5000 == 0 && size <= KIB; size = next_object_size(size))
            chain_give(chain_take(40, size));
    }
    check_little_is_held();
}

/* Each header adds one dirty page to a hole that is larger than the last block. */
ISOLATED(a_large_block_goes_back_though_larger_holes_come_first, VIA_OS_HEAP | VIA_BF, MEASURED)
{
    enum { RECORDS = 20, HEADER = 5000 };
    void *bodies[RECORDS], *headers[RECORDS];
    begin();
    for (size_t i = 0; i < RECORDS; i++) {
        bodies[i] = api->take(32 * MIB);
        headers[i] = chain_take(1, HEADER);
        CHECK(bodies[i] && api->take(HEADER));
    }
    void *last = chain_take(1, 24 * MIB);
    for (size_t i = 0; i < RECORDS; i++)
        api->give(bodies[i]);
    for (size_t i = 0; i < RECORDS; i++)
        api->give(headers[i]);
    api->give(last);
    check_little_is_held();
}

static void *sleep_for_good(void *unused)
{
    block_give(block_take(1));
    pause();
    return unused;
}

/* What keeps a spike out of the threads' lists must not keep a request's table out of them. */
ISOLATED(small_tables_that_are_freed_in_random_order_take_few_locks, VIA_FIT, MEASURED)
{
    enum { SLEEPERS = 20, ENTRIES = 2000, ROUNDS = 200 };
    chain_take(32, MIB);
    for (int i = 0; i < SLEEPERS; i++)
        thread_start(sleep_for_good, NULL);
    size_t locks = heap_stats().lock_acquisitions;
    for (int round = 0; round < ROUNDS; round++) {
        for (count = 0; count < ENTRIES; count++)
            blocks[count] = api->take(64);
        shuffle(blocks, count);
        while (count > 0)
            api->give(blocks[--count]);
    }
    CHECK_AT_MOST(heap_stats().lock_acquisitions - locks, ROUNDS * ENTRIES / 50);
}

/* Each large block lowers the limit by more than a few holes. */
ISOLATED(small_holes_go_back_as_the_large_blocks_that_allowed_them_do, VIA_USUAL, MEASURED)
{
    begin();
    void *large = NULL;
    for (size_t i = 0; i < 200; i++)
        chain_push(&large, api->take(4 * MIB), sizeof large);
    for (; count < 2000; count++) {
        blocks[count] = chain_take(1, 64 * KIB);
        CHECK(api->take(7000));
    }
    while (count > 0)
        api->give(blocks[--count]);
    chain_give(large);
    CHECK_AT_MOST(resident_growth_since(start), 2000 * 12 * KIB + 64 * MIB);
}

enum { FREERS = 8 };
static pthread_barrier_t barrier;

/* Two at once would be a swing of twice the size, which may stay. */
static void use_the_buffer(void)
{
    static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&turn);
    api->give(api->take(value));
    pthread_mutex_unlock(&turn);
}

static void *free_around_a_buffer(void *index)
{
    for (size_t i = (size_t)index; i < count; i += FREERS) {
        api->give(blocks[i]);
        if (i / FREERS % 2000 == 0)
            use_the_buffer();
    }
    pthread_barrier_wait(&barrier);
    pause();
    return NULL;
}

ISOLATED(a_temporary_buffer_does_not_hide_a_fall_from_the_threads, VIA_FIT, VALUES(5 * MIB),
         MEASURED)
{
    begin();
    for (; count < 600000; count++)
        blocks[count] = chain_take(1, 16 + count % 300);
    shuffle(blocks, count);
    CHECK(pthread_barrier_init(&barrier, NULL, FREERS + 1) == 0);
    for (size_t i = 0; i < FREERS; i++)
        thread_start(free_around_a_buffer, (void *)i);
    pthread_barrier_wait(&barrier);
    check_little_is_held();
}

/* Alone between two slabs, each block would keep about 3 KiB besides its own bytes. */
ISOLATED(blocks_that_outlive_the_objects_around_them_lie_together, VIA_MAIN, VALUES(2000, 8000),
         MEASURED)
{
    enum { KEPT = 5000, OBJECTS_BETWEEN = 300 };
    void *objects = NULL;
    begin();
    for (size_t i = 0; i < KEPT; i++) {
        for (size_t j = 0; j < OBJECTS_BETWEEN; j++)
            chain_push(&objects, api->take(64), 64);
        chain_take(1, value);
    }
    chain_give(objects);
    fit_purge();
    CHECK_AT_MOST(resident_growth_since(start), KEPT * (value + 1500));
}

ISOLATED(a_purge_does_not_pass_over_the_same_holes_again_and_again, VIA_FIT, MEASURED)
{
    thread_start(sleep_for_good, NULL); /* locks are counted only among threads */
    for (; count < 2000000; count++)
        blocks[count] = chain_take(1, 16 + count * 7 % 64);
    shuffle(blocks, count);
    size_t locks = heap_stats().lock_acquisitions;
    for (size_t i = 0; i < count; i++)
        api->give(blocks[i]);
    CHECK_AT_MOST(heap_stats().lock_acquisitions - locks, count / 3);
}
