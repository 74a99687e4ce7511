/* What is promised of a program that frees a spike and then makes no call. */
#include "spike.h"

#include <string.h>

#define SPIKE_SIZES VALUES(MIXED, 100, 1100, 5000, TAGGED_SIZE, LARGE_SIZE)

enum { THREADS = 16 };

static unsigned seed = 1;

ISOLATED(a_spike_goes_back_as_it_is_freed, VIA_USUAL, SPIKE_SIZES, MEASURED)
{
    take_spike(SPIKE_BYTES);
    count--; /* the newest stays, so that shrinking from the end is not enough */
    free_every(0, 1);
    check_little_is_held(value);
}

ISOLATED(a_spike_goes_back_when_freed_newest_first, VIA_MAIN | VIA_OS_HEAP,
         VALUES(100, TAGGED_SIZE), MEASURED)
{
    take_spike(SPIKE_BYTES);
    for (count--; count > 0;)
        api->give(blocks[--count]);
    check_little_is_held(value);
}

ISOLATED(a_spike_goes_back_when_freed_in_random_order, VIA_MAIN, SPIKE_SIZES, MEASURED)
{
    take_spike(SPIKE_BYTES);
    shuffle(blocks, count);
    free_every(0, 1);
    check_little_is_held(0);
}

ISOLATED(a_second_spike_goes_back_too_if_it_comes_periods_later, VIA_MAIN | VIA_OS_HEAP,
         VALUES(100, TAGGED_SIZE, MAPPED_SIZE), MEASURED)
{
    size_t before = resident_bytes() + sizeof blocks;
    for (int i = 0; i < 2; i++) {
        CHECK(fit_set_options("purge_delay=50") == 0);
        usleep(120 * 1000);
        take_spike(SPIKE_BYTES / 2);
        free_every(0, 1);
    }
    start = before;
    check_little_is_held(0);
}

/* Such a block passes through the central lists, whose rough count must not make it seem a loop. */
ISOLATED(one_buffer_of_a_few_megabytes_goes_back, VIA_MAIN,
         VALUES(4 * MIB, 5 * MIB, 6 * MIB, 7 * MIB, 8 * MIB - PAGE), MEASURED)
{
    chain_take(3, MIB / 2);
    size_t before = resident_bytes();
    chain_give(chain_take(1, value));
    CHECK_AT_MOST(resident_growth_since(before), 3 * MIB / 4);
}

ISOLATED(buffers_that_grew_by_copying_go_back, VIA_MAIN, VALUES(1, 4), MEASURED)
{
    start = resident_bytes();
    for (size_t size = 64; size <= SPIKE_BYTES / value; size += size / 2) {
        for (count = 0; count < value; count++) {
            void *larger = chain_take(1, size);
            api->give(blocks[count]);
            blocks[count] = larger;
        }
    }
    free_every(0, 1);
    check_little_is_held(0);
}

/* Each survivor is excused the two pages that it might lie on. */
ISOLATED(survivors_keep_only_their_own_pages, VIA_MAIN, VALUES(MIXED, 100, 1100), MEASURED)
{
    take_spike(2 * SPIKE_BYTES / (value == 100 ? 2 : 1));
    size_t spacing = 64 * KIB / (value != MIXED ? value : 512), survivors = 0;
    for (size_t i = 0; i < count; i += spacing, survivors++)
        blocks[i] = NULL;
    shuffle(blocks, count);
    free_every(0, 1);
    check_little_is_held(survivors * PAGE * 5 / 4);
}

/* Connections close, and leave their buffers' holes between what the server keeps. */
ISOLATED(holes_on_small_pages_go_back_though_none_holds_a_huge_page, VIA_MAIN | VIA_OS_HEAP,
         VALUES(200 * KIB, MIB), .options = "huge_pages=off", MEASURED)
{
    start = resident_bytes();
    for (count = 0; count < SPIKE_BYTES / 2 / value; count++) {
        blocks[count] = chain_take(1, value);
        chain_take(1, value);
    }
    free_every(0, 1);
    check_little_is_held(SPIKE_BYTES / 2);
}

static pthread_barrier_t barrier;

static void *free_share_then_idle(void *index)
{
    free_every((size_t)index, THREADS);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    return NULL;
}

ISOLATED(a_spike_goes_back_on_threads_that_only_free_and_then_idle, VIA_MAIN, SPIKE_SIZES, MEASURED)
{
    take_spike(SPIKE_BYTES);
    shuffle(blocks, count);
    CHECK(pthread_barrier_init(&barrier, NULL, THREADS + 1) == 0);
    for (size_t i = 0; i < THREADS; i++)
        thread_start(free_share_then_idle, (void *)i);
    pthread_barrier_wait(&barrier);
    check_little_is_held(0);
}

static void *churn_then_free_share_then_idle(void *index)
{
    for (int round = 0; round < 64; round++)
        chain_give(chain_take(MIB / value, value));
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    return free_share_then_idle(index);
}

/* Their lists have claimed the whole budget by then. If what those hold counted as use, it would
 * earn three times as much again in holes. */
ISOLATED(a_spike_goes_back_on_threads_that_have_been_busy_with_blocks, VIA_MAIN,
         VALUES(TAGGED_SIZE, 100 * KIB), .options = "purge_delay=60000", MEASURED)
{
    size_t before = resident_bytes() + sizeof blocks;
    CHECK(pthread_barrier_init(&barrier, NULL, THREADS + 1) == 0);
    for (size_t i = 0; i < THREADS; i++)
        thread_start(churn_then_free_share_then_idle, (void *)i);
    pthread_barrier_wait(&barrier);
    take_spike(SPIKE_BYTES);
    shuffle(blocks, count);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    start = before;
    check_little_is_held(0);
}

/* In random order, each a chain of `value` neighbours, as the key and value in a hash table are. */
static void take_spike_of_groups(void)
{
    memset(blocks, 0, sizeof blocks);
    start = resident_bytes();
    for (size_t taken = 0, size; taken < SPIKE_BYTES; taken += value * size) {
        size = (size_t)16 << rand_r(&seed) % 6;
        size += (size_t)rand_r(&seed) % size;
        blocks[count++] = chain_take(value, size);
    }
    shuffle(blocks, count);
}

ISOLATED(a_spike_goes_back_when_neighbours_are_freed_together_in_random_order, VIA_MAIN,
         VALUES(2, 4), MEASURED)
{
    take_spike_of_groups();
    for (size_t i = 0; i < count; i++)
        chain_give(blocks[i]);
    check_little_is_held(0);
}

enum { CROWD = 64 };

static void *work_then_free_share_then_idle(void *index)
{
    for (size_t size = 16; size <= KIB; size += 16)
        chain_give(chain_take(32 * KIB / size, size));
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    for (size_t i = (size_t)index; i < count; i += CROWD)
        chain_give(blocks[i]);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    return NULL;
}

/* Their lists are long by then, and each listed object could keep a slab. The fall begins here, as
 * a thread that frees its whole share before there is one keeps its lists. */
ISOLATED(a_spike_goes_back_on_many_threads_that_have_been_busy, VIA_MAIN, VALUES(1, 4), MEASURED)
{
    CHECK(pthread_barrier_init(&barrier, NULL, CROWD + 1) == 0);
    for (size_t i = 0; i < CROWD; i++)
        thread_start(work_then_free_share_then_idle, (void *)i);
    pthread_barrier_wait(&barrier);
    fit_purge();
    take_spike_of_groups();
    for (size_t kept = count - count / 16; count > kept;)
        chain_give(blocks[--count]);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    check_little_is_held(0);
}

static void *free_crowd_share(void *index)
{
    free_every((size_t)index, CROWD);
    if (value) {
        pthread_barrier_wait(&barrier);
        pthread_barrier_wait(&barrier);
    }
    return NULL;
}

/* Blocks of about a page pin the most for their size. The threads idle afterwards, or end. */
ISOLATED(a_spike_of_blocks_goes_back_on_many_threads_that_only_free, VIA_MAIN, VALUES(true, false),
         MEASURED)
{
    start = resident_bytes();
    for (size_t taken = 0, size; taken < 2 * SPIKE_BYTES; taken += size)
        blocks[count++] = chain_take(1, size = KIB + (size_t)rand_r(&seed) % (3 * KIB));
    shuffle(blocks, count);
    CHECK(pthread_barrier_init(&barrier, NULL, CROWD + 1) == 0);
    for (size_t i = 0; i < CROWD; i++) {
        pthread_t thread = thread_start(free_crowd_share, (void *)i);
        if (!value)
            thread_join(thread);
    }
    if (value)
        pthread_barrier_wait(&barrier);
    check_little_is_held(0);
}

/* A purge by another thread cannot reach this one's lists. */
static void *purge(void *unused)
{
    fit_purge();
    return unused;
}

ISOLATED(aligned_requests_do_not_fill_a_thread_with_blocks_that_they_pass_over, VIA_MAIN,
         .options = "purge_delay=never", MEASURED)
{
    chain_give(chain_take(64, MIB));
    for (int i = 0; i < 64; i++)
        CHECK(api->take_aligned(MIB, MIB));
    thread_join(thread_start(purge, NULL));
    CHECK_AT_MOST(heap_stats().cached_bytes, 5 * MIB);
}

ISOLATED(beside_a_large_live_heap_a_spike_leaves_at_most_64_mib_and_a_quarter_of_that, VIA_MAIN,
         VALUES(100, 1100), MEASURED)
{
    const size_t live = 64 * MIB;
    chain_take(live / MIB, MIB);
    take_spike(value == 100 ? 96 * MIB : 2 * SPIKE_BYTES);
    shuffle(blocks, count);
    free_every(0, 1);
    CHECK_AT_MOST(resident_growth_since(start), 64 * MIB + live / 4);
}
