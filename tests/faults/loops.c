/* What a program that loops may keep, and when that goes back. */
#include "spike.h"

#include <string.h>

#define LOOP_BYTES (48 * MIB)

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
