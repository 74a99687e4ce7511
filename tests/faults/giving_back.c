/* What is promised of a program that frees memory and then makes no call, and of one that loops. */
#include "support/isolated.h"

#include <malloc.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>

#define SPIKE_BYTES (64 * MIB)
#define LOOP_BYTES (48 * MIB)
#define PROMISED_BYTES (16 * MIB)
#define PAGE (4 * KIB)
#define MIXED 0 /* as a size: any from 16 bytes to 1 KiB */
#define SPIKE_SIZES VALUES(MIXED, 100, 1100, 5000, TAGGED_SIZE, LARGE_SIZE)

enum { THREADS = 16, MAX_BLOCKS = 1 << 20 };

static void *blocks[MAX_BLOCKS];
static size_t count, start;
static unsigned seed = 1;

static void take_spike(size_t bytes)
{
    memset(blocks, 0, sizeof blocks);
    start = resident_bytes();
    count = 0;
    for (size_t taken = 0; taken < bytes;) {
        size_t size = value != MIXED ? value : 16 + (size_t)rand_r(&seed) % (KIB - 16);
        CHECK(count < MAX_BLOCKS);
        blocks[count++] = chain_take(1, size);
        taken += size;
    }
    CHECK_AT_MOST(bytes * 3 / 4, resident_growth_since(start) + idle_bytes());
}

static void free_every(size_t first, size_t step)
{
    for (size_t i = first; i < count; i += step)
        api->give(blocks[i]);
}

static void check_little_is_held(size_t excused)
{
    printf("%zu KiB held\n", resident_growth_since(start) / KIB);
    CHECK_AT_MOST(resident_growth_since(start), excused + PROMISED_BYTES);
    check_heap();
}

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

ISOLATED(a_loop_of_any_size_leaves_at_most_64_mib, VIA_USUAL, VALUES(256, 5000, MAPPED_SIZE),
         MEASURED)
{
    start = resident_bytes();
    for (int i = 0; i < 3; i++)
        chain_give(chain_take(140 * MIB / value, value));
    CHECK_AT_MOST(resident_growth_since(start), 64 * MIB);
}

/* The last blocks of each round fit in the allowance, but unmerged they would keep a page each. */
ISOLATED(a_loop_that_frees_one_block_in_four_last_leaves_at_most_64_mib, VIA_MAIN, VALUES(1100),
         MEASURED, .options = "purge_delay=1000000")
{
    memset(blocks, 0, sizeof blocks);
    start = resident_bytes();
    for (int round = 0; round < 2; round++) {
        for (count = 0; count < 140 * MIB / value; count++)
            blocks[count] = chain_take(1, value);
        for (size_t first = 1; first < 4; first++)
            free_every(first, 4);
        fit_purge();
        free_every(0, 4);
    }
    CHECK_AT_MOST(resident_growth_since(start), 64 * MIB);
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

static void loop_once(void)
{
    size_t blocks_in_round = LOOP_BYTES / value;
    chain_give(chain_take(blocks_in_round, value));
}

/* Huge pages are off, or they would hide all but one fault in 512. The long delay keeps a slow
 * machine from making the rounds far apart. */
ISOLATED(a_loop_stops_faulting_after_two_rounds, VIA_USUAL,
         VALUES(256, 5000, LARGE_SIZE, MAPPED_SIZE), MEASURED,
         .options = "huge_pages=off,purge_delay=1000000")
{
    for (int i = 0; i < 2; i++)
        loop_once();
    size_t faults = page_faults();
    for (int i = 0; i < 5; i++)
        loop_once();
    CHECK_AT_MOST(page_faults() - faults, LOOP_BYTES / PAGE / 16);
}

/* The holes of one phase cannot serve the other, so both must stay. They fit in the slack. */
ISOLATED(a_loop_of_two_phases_stops_faulting_too, VIA_MAIN, MEASURED,
         .options = "huge_pages=off,purge_delay=1000000")
{
    for (count = 0; count < 4 * MIB / TAGGED_SIZE; count++) {
        blocks[count] = chain_take(1, TAGGED_SIZE);
        chain_take(1, TAGGED_SIZE);
    }
    free_every(0, 1);
    size_t faults = 0;
    for (int round = 0; round < 8; round++) {
        faults = round == 5 ? page_faults() : faults;
        chain_give(chain_take(count, TAGGED_SIZE));
        chain_give(chain_take(4, MIB));
    }
    CHECK_AT_MOST(page_faults() - faults, 4 * MIB / PAGE / 16);
}

ISOLATED(a_spike_after_a_smaller_loop_goes_back_even_as_small_holes, VIA_MAIN, VALUES(1000, 5000),
         MEASURED, .options = "purge_delay=1000000")
{
    memset(blocks, 0, sizeof blocks);
    size_t before_loop = resident_bytes();
    for (int i = 0; i < 5; i++)
        chain_give(chain_take(SPIKE_BYTES / 8 / value, value));
    take_spike(SPIKE_BYTES);
    shuffle(blocks, count);
    free_every(0, 1);
    start = before_loop;
    check_little_is_held(0);
}

static void loop_until_kept(void)
{
    start = resident_bytes();
    CHECK(fit_set_options("purge_delay=1000000") == 0);
    for (int i = 0; i < 4; i++)
        loop_once();
    CHECK_AT_MOST(32 * MIB, resident_growth_since(start));
    CHECK(fit_set_options("purge_delay=50") == 0);
}

ISOLATED(what_a_loop_kept_goes_back_under_later_calls, VIA_USUAL, VALUES(256, 5000, MAPPED_SIZE),
         MEASURED)
{
    loop_until_kept();
    for (int i = 0; i < 10000 && resident_growth_since(start) > 8 * MIB; i++) {
        block_give(block_take(100));
        usleep(200);
    }
    CHECK_AT_MOST(resident_growth_since(start), 8 * MIB);
}

/* A slow machine only makes the calls rarer, and each then does more. */
ISOLATED(a_few_calls_a_second_give_a_loop_back_within_three_periods, VIA_MAIN | VIA_BF, VALUES(256),
         MEASURED)
{
    enum { PAUSE_MS = 125, CALLS = 3000 / PAUSE_MS + 2 };
    loop_until_kept();
    for (int i = 0; i < 1000; i++)
        block_give(block_take(100));
    CHECK(fit_set_options("purge_delay=1000") == 0);
    for (int i = 0; i < CALLS && resident_growth_since(start) > 8 * MIB; i++) {
        usleep(PAUSE_MS * 1000);
        block_give(block_take(100));
    }
    CHECK_AT_MOST(resident_growth_since(start), 8 * MIB);
}

static void *give_slowly(void *chain)
{
    for (void *next; chain; chain = next) {
        usleep(20 * 1000);
        next = *(void **)chain;
        CHECK(api->resize(chain, 0) == NULL);
    }
    return NULL;
}

/* The blocks fit no class and are freed by realloc, so no call comes near a thread's lists. */
ISOLATED(any_kind_of_free_gives_back_what_a_loop_kept, VIA_MAIN, VALUES(256), MEASURED)
{
    void *chain = NULL;
    for (int i = 0; i < 75; i++)
        chain_push(&chain, api->resize(api->take(MIB), TAGGED_SIZE + 100), sizeof chain);
    loop_until_kept();
    fit_flush_cache();
    thread_join(thread_start(give_slowly, chain));
    CHECK_AT_MOST(resident_growth_since(start), 8 * MIB);
}

static void *loop_then_end(void *unused)
{
    loop_until_kept();
    return unused;
}

/* This thread last read the clock when little was idle, and between two frees in a row. */
ISOLATED(short_bursts_of_calls_give_back_what_another_thread_left, VIA_MAIN, VALUES(256), MEASURED)
{
    for (int burst = 0; burst < 20; burst++) {
        if (burst == 5)
            thread_join(thread_start(loop_then_end, NULL));
        usleep(100 * 1000);
        chain_give(chain_take(3, 100));
    }
    CHECK_AT_MOST(resident_growth_since(start), 8 * MIB);
}

/* Not every free reads the clock. Once one has found work, each that follows does a piece. */
ISOLATED(work_that_one_free_leaves_is_done_by_the_next, VIA_MAIN, VALUES(256, 5000), MEASURED)
{
    loop_until_kept();
    usleep(200 * 1000);
    for (int i = 0; i < 400; i++)
        block_give(block_take(100));
    CHECK_AT_MOST(resident_growth_since(start), 8 * MIB);
}

ISOLATED(an_event_loop_can_do_that_work_a_few_mib_at_a_time, VIA_USUAL, VALUES(256, 5000), MEASURED)
{
    loop_until_kept();
    for (int calls = 0, wait_ms = 0; wait_ms >= 0; calls++) {
        CHECK(calls < 1000);
        usleep(1000 * (unsigned)wait_ms);
        size_t before = resident_bytes();
        wait_ms = fit_idle();
        CHECK_AT_MOST(before, resident_bytes() + 6 * MIB);
    }
    CHECK_AT_MOST(resident_growth_since(start), 3 * MIB);
    CHECK_EQUAL(heap_stats().free_bytes / (64 * KIB), 0);
}

static size_t believed_resident(void)
{
    fit_stats stats = heap_stats();
    return stats.mapped_bytes - stats.purged_bytes - stats.ahead_bytes;
}

ISOLATED(no_call_gives_back_more_than_a_few_mib_besides_its_block, VIA_USUAL,
         VALUES(TAGGED_SIZE, LARGE_SIZE))
{
    loop_until_kept();
    usleep(200 * 1000); /* so that all of it is overdue at once */
    take_spike(0);
    for (size_t i = 0; i < 400; i++) {
        size_t before = believed_resident();
        if (i % 2 == 0)
            blocks[0] = api->take(value);
        else
            api->give(blocks[0]);
        CHECK_AT_MOST(before, believed_resident() + value + 9 * MIB);
    }
    CHECK_AT_MOST(idle_bytes(), 16 * MIB);
}
