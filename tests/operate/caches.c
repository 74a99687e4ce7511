/* Flushing, purging, and what idle threads hold. */
#include "support/isolated.h"

#define MOST_PER_THREAD (4 * MIB)
#define ASSURED_PER_THREAD (32 * KIB)

static pthread_barrier_t barrier;

/* Enough of each cached size to open its list as far as the budget lets it. */
static void fill_the_cache(size_t least_size)
{
    for (size_t size = least_size; size <= 32 * KIB; size += size < KIB ? 16 : size / 4) {
        for (size_t round = 0; round < 4; round++)
            chain_give(chain_take(128 * KIB / size, size));
    }
}

static void *work_then_idle(void *flushes)
{
    fill_the_cache(value);
    if (*(bool *)flushes)
        fit_flush_cache();
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    return NULL;
}

/* What a purge by another thread cannot reach. */
static size_t held_by_idle_threads(unsigned count, bool flushes)
{
    pthread_t threads[8];
    CHECK_AT_MOST(count, COUNT_OF(threads));
    CHECK(pthread_barrier_init(&barrier, NULL, count + 1) == 0);
    for (size_t i = 0; i < count; i++)
        threads[i] = thread_start(work_then_idle, &flushes);
    pthread_barrier_wait(&barrier);
    fit_purge();
    size_t held = heap_stats().cached_bytes;
    printf("%u idle threads hold %zu KiB\n", count, held / KIB);
    pthread_barrier_wait(&barrier);
    for (size_t i = 0; i < count; i++)
        thread_join(threads[i]);
    return held;
}

/* Cached objects keep their slabs too, so only the figure for tagged blocks is exact. */
ISOLATED(an_idle_thread_holds_a_bounded_amount, VIA_FIT, VALUES(16, CACHED_SIZE))
{
    size_t held = held_by_idle_threads(1, false);
    CHECK(held > 0);
    CHECK_AT_MOST(held, value < CACHED_SIZE ? 2 * MOST_PER_THREAD : MOST_PER_THREAD);
}

ISOLATED(idle_threads_share_the_budget, VIA_FIT, VALUES(CACHED_SIZE),
         .options = "cache_budget=256K")
{
    CHECK_AT_MOST(held_by_idle_threads(8, false), 256 * KIB + 8 * ASSURED_PER_THREAD);
}

ISOLATED(a_thread_that_has_flushed_holds_nothing, VIA_FIT, VALUES(16))
{
    CHECK_EQUAL(held_by_idle_threads(2, true), 0);
}

ISOLATED(a_thread_that_has_ended_holds_nothing, VIA_FIT, VALUES(16))
{
    CHECK(held_by_idle_threads(2, false) > 0);
    fit_purge();
    CHECK_EQUAL(heap_stats().cached_bytes, 0);
    CHECK_EQUAL(heap_stats().threads, 0);
}

ISOLATED(a_flush_returns_cached_blocks_to_the_bins, VIA_FIT)
{
    fit_flush_cache(); /* of a thread that has no cache yet */
    fill_the_cache(CACHED_SIZE);
    CHECK(heap_stats().cached_bytes > 0);
    fit_flush_cache();
    CHECK_EQUAL(heap_stats().cached_bytes, 0);
    check_heap();
}

ISOLATED(a_purge_gives_back_pages_between_live_blocks_and_says_how_many, VIA_USUAL | VIA_OS_HEAP,
         VALUES(LARGEST_SLAB_SIZE, TAGGED_SIZE), .options = "purge_delay=never")
{
    block below = block_take(LARGE_SIZE);
    void *chain = chain_take(32 * MIB / value, value);
    block above = block_take(LARGE_SIZE);
    chain_give(chain);
    size_t resident = resident_bytes(), given_back = fit_purge();
    CHECK_AT_MOST(31 * MIB, given_back);
    CHECK_AT_MOST(given_back, 35 * MIB);
    CHECK_AT_MOST(resident_bytes() + 30 * MIB, resident);
    CHECK_EQUAL(fit_purge(), 0);
    block_give(below);
    block_give(above);
    check_heap();
}
