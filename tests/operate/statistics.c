/* The statistics say what is so. */
#include "support/isolated.h"

#include <errno.h>
#include <string.h>

/* Resident but not counted: the rest of a huge page, the page map, and code that is first run. */
#define RSS_MARGIN (3 * MIB + MIB / 2)

static size_t believed_resident(fit_stats stats)
{
    return stats.mapped_bytes - stats.purged_bytes - stats.ahead_bytes;
}

ISOLATED(live_bytes_follow_the_programs_blocks_exactly, VIA_USUAL | VIA_OS_HEAP, VALUES(EVERY_SIZE))
{
    size_t count = value > MIB ? 2 : 100, before = heap_stats().live_bytes;
    void *chain = chain_take(count, value);
    size_t most_added = value < MAPPED_SIZE ? 16 + 64 : (size_t)getpagesize();
    CHECK_AT_MOST(count * value, heap_stats().live_bytes - before);
    CHECK_AT_MOST(heap_stats().live_bytes - before, count * (value + most_added));
    check_heap();
    chain_give(chain);
    CHECK_EQUAL(heap_stats().live_bytes, before);
    check_heap();
}

ISOLATED(the_peak_outlasts_the_blocks, VIA_USUAL, VALUES(LARGE_SIZE, MAPPED_SIZE))
{
    void *chain = chain_take(2, value);
    size_t highest = believed_resident(heap_stats());
    chain_give(chain);
    fit_purge();
    CHECK_AT_MOST(believed_resident(heap_stats()), MIB);
    CHECK_AT_MOST(highest, heap_stats().peak_bytes);
    CHECK_AT_MOST(heap_stats().peak_bytes, highest + MIB);
}

ISOLATED(the_bins_add_up_to_the_heap, VIA_USUAL | VIA_OS_HEAP | VIA_BUFFER_HEAP)
{
    churn(1, 2000);
    fit_stats stats = heap_stats();
    fit_bin_stats sum = {0}, bin = {.size = sizeof bin};
    int error;
    for (size_t i = 0; (error = fit_get_bin_stats(api->heap(), i, &bin)) == 0; i++) {
        CHECK(bin.min_block_size > sum.min_block_size);
        CHECK_AT_MOST(bin.blocks * bin.min_block_size, bin.bytes);
        sum.min_block_size = bin.min_block_size;
        sum.blocks += bin.blocks;
        sum.bytes += bin.bytes;
        sum.searches += bin.searches;
        sum.search_steps += bin.search_steps;
    }
    CHECK_EQUAL(error, ERANGE);
    CHECK(sum.blocks > 0 && sum.searches > 0);
    CHECK_EQUAL(sum.blocks, stats.free_blocks);
    CHECK_EQUAL(sum.bytes, stats.free_bytes + stats.purged_bytes);
    CHECK_EQUAL(sum.searches, stats.searches);
    CHECK_EQUAL(sum.search_steps, stats.search_steps);
}

ISOLATED(the_total_takes_in_heaps_from_the_os_only, VIA_FF | VIA_OS_HEAP | VIA_BUFFER_HEAP)
{
    fit_stats before = {.size = sizeof before}, after = before;
    CHECK(fit_get_stats(NULL, &before) == 0);
    block_take(TAGGED_SIZE);
    CHECK(fit_get_stats(NULL, &after) == 0);
    CHECK_EQUAL(after.live_bytes - before.live_bytes,
                api->id == VIA_BUFFER_HEAP ? 0 : heap_stats().live_bytes);
}

ISOLATED(statistics_are_safe_in_traffic_and_add_up_after_it, VIA_USUAL)
{
    static char report[64 * KIB];
    background_start(background_churn);
    background_start(background_churn);
    for (size_t i = 0; i < 200; i++) {
        fit_stats stats = heap_stats();
        CHECK_AT_MOST(stats.live_bytes, stats.segment_bytes);
        CHECK(fit_format_stats(report, sizeof report, FIT_FORMAT_JSON) > 0);
    }
    CHECK(heap_stats().lock_acquisitions > 0);
    background_stop_all();
    check_heap();
}

static void check_agreement(size_t kernel_start, size_t our_start)
{
    size_t kernel = resident_bytes() + our_start;
    size_t ours = believed_resident(heap_stats()) + kernel_start;
    printf("RSS less the statistics: %ld KiB\n", ((long)kernel - (long)ours) / (long)KIB);
    CHECK_AT_MOST(kernel, ours + RSS_MARGIN);
    CHECK_AT_MOST(ours, kernel + RSS_MARGIN);
}

/* Every page is written: the allocator cannot know of those that a program leaves untouched. */
ISOLATED(resident_bytes_agree_with_the_kernel, VIA_USUAL, VALUES(EVERY_SIZE), .unsanitized = true)
{
    enum { CHAINS = 2 };
    size_t kernel_start = resident_bytes(), our_start = believed_resident(heap_stats());
    void *chains[CHAINS] = {NULL};
    for (size_t i = 0; i * value < 128 * MIB; i++)
        chain_push(&chains[i * value / MIB % CHAINS], api->take(value), value);
    for (size_t i = 0; i < CHAINS; i++) {
        check_agreement(kernel_start, our_start);
        chain_give(chains[i]);
        check_agreement(kernel_start, our_start);
        fit_purge();
    }
    check_agreement(kernel_start, our_start);
}
