/* Each option has its effect. */
#include "capture.h"
#include "option_test.h"

#include <signal.h>
#include <sys/wait.h>

#define EITHER_LIBRARY (VIA_FIT | VIA_MAIN)

enum hole { TIGHTEST, NEWEST_IN_ITS_BIN, LARGEST, HOLES };

/* The holes are made with the cache off, which would round them up to one class. */
static enum hole chosen_hole(void)
{
    static const size_t sizes[HOLES] = {66000, 66500, 4 * MIB};
    void *holes[HOLES];
    CHECK(fit_set_options("cache_budget=0") == 0);
    fit_purge(); /* or a slab from start-up might be released beside a hole */
    for (size_t i = 0; i < HOLES; i++) {
        holes[i] = api->take(sizes[i]);
        CHECK(holes[i] && api->take(sizes[i])); /* keeps the holes apart */
    }
    for (size_t i = 0; i < HOLES; i++)
        api->give(holes[i]);
    CHECK(fit_set_options("cache_budget=auto") == 0);
    void *ptr = api->take(64 * KIB);
    enum hole hole = TIGHTEST;
    while (hole < HOLES && holes[hole] != ptr)
        hole++;
    return hole;
}

static bool first_fit_chooses(void)
{
    return chosen_hole() == NEWEST_IN_ITS_BIN;
}
OPTION("policy=first", first_fit_chooses, EITHER_LIBRARY)

static bool worst_fit_chooses(void)
{
    return chosen_hole() == LARGEST;
}
OPTION("policy=worst", worst_fit_chooses, EITHER_LIBRARY)

ISOLATED(a_call_overrides_the_variable, EITHER_LIBRARY, .options = "policy=worst")
{
    CHECK(fit_set_options("policy=best") == 0);
    CHECK_EQUAL(chosen_hole(), TIGHTEST);
}

static bool nothing_is_cached(void)
{
    size_t before = heap_stats().cached_bytes;
    for (size_t i = 0; i < 100; i++)
        chain_give(chain_take(10, CACHED_SIZE));
    return heap_stats().cached_bytes <= before;
}
OPTION("cache_budget=0", nothing_is_cached, EITHER_LIBRARY)

/* Frees 16 MiB, and makes calls until half is purged, or until at least `wait_ms` have passed. */
static bool is_purged_within(size_t wait_ms)
{
    enum { PAUSE_MS = 50 };
    chain_give(chain_take(16, MIB));
    for (size_t waited_ms = 0; idle_bytes() > 8 * MIB; waited_ms += PAUSE_MS) {
        if (waited_ms > wait_ms)
            return false;
        usleep(PAUSE_MS * 1000);
        block_give(block_take(MIB));
    }
    return true;
}

static bool free_pages_stay(void)
{
    return !is_purged_within(2200);
}
OPTION("purge_delay=never", free_pages_stay, VIA_MAIN)

static void loop_over_16_mib(void)
{
    for (int round = 0; round < 4; round++)
        chain_give(chain_take(16, MIB));
    CHECK(idle_bytes() > 8 * MIB);
}

/* The traffic is small objects from one slab, so only the count of frees leads to the clock. */
ISOLATED(a_short_delay_ages_sooner_with_or_without_a_cache, EITHER_LIBRARY, VALUES(false, true))
{
    CHECK(fit_set_options(value ? "cache_budget=0" : "") == 0);
    block_take(16);
    loop_over_16_mib();
    CHECK(fit_set_options("purge_delay=20") == 0);
    usleep(100 * 1000);
    for (int i = 0; i < 200; i++)
        block_give(block_take(16));
    CHECK(idle_bytes() < 8 * MIB);
}

static bool every_page_goes_back_at_once(void)
{
    block_take(16);
    size_t most = 0;
    for (int round = 0; round < 10; round++) {
        chain_give(chain_take(1, 100 * KIB));
        most = idle_bytes() > most ? idle_bytes() : most;
    }
    return most < 64 * KIB;
}
OPTION("purge_delay=0", every_page_goes_back_at_once, VIA_MAIN | VIA_FF)

static bool huge_pages_are_refused(void)
{
    skip_without_huge_pages();
    chain_take(32 * MIB / 256, 256);
    chain_take(1, 32 * MIB);
    return huge_page_bytes() == 0;
}
OPTION("huge_pages=off", huge_pages_are_refused, EITHER_LIBRARY | VIA_FF)

static bool sparse_blocks_get_huge_pages(void)
{
    skip_without_huge_pages();
    size_t size = api->id == VIA_FF ? MIB : 32 * MIB;
    for (size_t taken = 0; taken < 64 * MIB; taken += size)
        ((char *)(api->id == VIA_FF ? api->take(size) : api->take_zeroed(1, size)))[size / 2] = 1;
    return huge_page_bytes() > 0;
}
OPTION("huge_pages=always", sparse_blocks_get_huge_pages, EITHER_LIBRARY | VIA_FF)

static bool the_break_stays(void)
{
    char *before = sbrk(0);
    chain_take(8, MIB);
    return (char *)sbrk(0) <= before;
}
OPTION("growth=mmap", the_break_stays, EITHER_LIBRARY | VIA_FF)

static bool memory_is_limited(void)
{
    block_give(block_take(6 * MIB));
    return !block_try(9 * MIB).ptr;
}
OPTION("limit=8M", memory_is_limited, EITHER_LIBRARY | VIA_FF | VIA_OS_HEAP)

static void free_twice(void)
{
    void *ptr = api->take(SLAB_SIZE);
    api->give(ptr);
    api->give(ptr);
}

static bool misuse_is_survived(void)
{
    captured run = capture(free_twice);
    CHECK(strstr(run.text, "fitalloc: double free at "));
    CHECK(run.status == 0 || (WIFSIGNALED(run.status) && WTERMSIG(run.status) == SIGABRT));
    return run.status == 0;
}
OPTION("misuse=report", misuse_is_survived, EITHER_LIBRARY)

static void keep_a_block(void)
{
    block_take(LARGE_SIZE);
}

static bool exit_prints(const char *label)
{
    captured run = capture(keep_a_block);
    CHECK(fit_set_options("stats_at_exit=off") == 0);
    return run.text[0] != '\0' && number_after(run.text, label) >= LARGE_SIZE;
}

static bool exit_prints_text(void)
{
    return exit_prints("  live_bytes ");
}
OPTION("stats_at_exit=text", exit_prints_text, EITHER_LIBRARY)

static bool exit_prints_json(void)
{
    return exit_prints("\"live_bytes\":");
}
OPTION("stats_at_exit=json", exit_prints_json, EITHER_LIBRARY)
