/* What must hold at rest: the walk, the check and the statistics agree with each other, and with
 * the blocks that the driver knows are live. ThreadSanitizer sees none of this. */
#include <my_malloc.h>
#include <stdlib.h>
#include <unistd.h>

#include "stress.h"

#define REQUIRE_EQUAL(a, b)                                                                        \
    REQUIRE((a) == (b), "at rest, %s is %zu but %s is %zu", #a, (size_t)(a), #b, (size_t)(b))

#define MAX_BLOCK_SLACK 64 /* rounding, and a remainder that is not split off */
#define MAX_LINK_BYTES 128 /* of a free block's tags and links */

typedef struct span {
    const unsigned char *ptr;
    size_t size;
} span;

/* What a walk found. Bytes include tags. */
typedef struct census {
    span live[COUNT(run.slots)]; /* the driver's blocks, by address */
    size_t live_count;
    size_t live_found, live_bytes;
    size_t unknown_blocks; /* in use, but not the driver's */
    size_t free_blocks, free_bytes, segment_bytes;
    size_t free_page_bytes;          /* in the pages that lie wholly inside free blocks */
    const unsigned char *after_free; /* the payload that would follow the last free block */
} census;

void check_heap(fit_heap *heap, fit_check *result)
{
    fit_check check = {.size = sizeof check};
    int error = fit_heap_check(heap, &check);
    REQUIRE(error == 0, "the heap check failed at %p: %s", check.address, check.problem);
    if (result)
        *result = check;
}

fit_stats read_stats(fit_heap *heap)
{
    fit_stats stats = {.size = sizeof stats};
    REQUIRE(fit_get_stats(heap, &stats) == 0, "cannot read the statistics");
    return stats;
}

static int compare_spans(const void *a, const void *b)
{
    const span *left = a, *right = b;
    return (left->ptr > right->ptr) - (left->ptr < right->ptr);
}

static void list_live_blocks(census *found)
{
    for (size_t i = 0; i < run.settings.threads * SLOTS_PER_WORKER; i++)
        if (run.slots[i].ptr)
            found->live[found->live_count++] = (span){run.slots[i].ptr, run.slots[i].size};
    qsort(found->live, found->live_count, sizeof(span), compare_spans);
    for (const span *next = found->live + 1; next < found->live + found->live_count; next++)
        REQUIRE(next[-1].ptr != next->ptr && next[-1].ptr + next[-1].size <= next->ptr,
                "the live block %p overlaps the one before it", (void *)next->ptr);
}

static const span *first_live_from(const census *found, const unsigned char *ptr)
{
    size_t low = 0, high = found->live_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (found->live[middle].ptr < ptr)
            low = middle + 1;
        else
            high = middle;
    }
    return &found->live[low];
}

/* Accounts for the driver's blocks inside one block of the walk, and returns how many they are. */
static size_t count_live_in(census *found, span block, fit_block_state state)
{
    const span *end = first_live_from(found, block.ptr + block.size);
    size_t count = 0;
    for (const span *live = first_live_from(found, block.ptr); live < end; live++, count++) {
        REQUIRE(state == FIT_BLOCK_SLAB || (state == FIT_BLOCK_USED && live->ptr == block.ptr),
                "the live block %p is not in use, says the walk", (void *)live->ptr);
        REQUIRE(live->ptr + live->size <= block.ptr + block.size,
                "the live block %p is shorter than was asked", (void *)live->ptr);
        found->live_bytes +=
            state == FIT_BLOCK_SLAB ? fit_usable_size(live->ptr) : block.size + TAG_BYTES;
    }
    return count;
}

static size_t whole_pages_in(span block)
{
    size_t page = (size_t)getpagesize(), lead = -(uintptr_t)block.ptr % page;
    return block.size > lead ? (block.size - lead) / page * page : 0;
}

static int visit(void *ptr, size_t size, fit_block_state state, void *context)
{
    census *found = context;
    span block = {ptr, size};
    size_t live = count_live_in(found, block, state);
    found->live_found += live;
    found->unknown_blocks += state == FIT_BLOCK_USED && live == 0;
    found->segment_bytes += size + TAG_BYTES;
    if (state == FIT_BLOCK_FREE) {
        REQUIRE(block.ptr != found->after_free, "the free block %p was left unmerged", ptr);
        found->after_free = block.ptr + size + TAG_BYTES;
        found->free_blocks++;
        found->free_page_bytes += whole_pages_in(block);
        found->free_bytes += size + TAG_BYTES;
    }
    return 0;
}

static void compare_bins(const census *walk)
{
    fit_bin_stats bin = {.size = sizeof bin}, bins = {0};
    for (size_t i = 0; fit_get_bin_stats(run.heap, i, &bin) == 0; i++) {
        bins.blocks += bin.blocks;
        bins.bytes += bin.bytes;
    }
    REQUIRE_EQUAL(bins.blocks, walk->free_blocks);
    REQUIRE_EQUAL(bins.bytes, walk->free_bytes);
}

static void compare_stats(const census *walk)
{
    fit_stats stats = read_stats(run.heap);
    size_t sum_of_parts = stats.live_bytes + stats.cached_bytes + stats.free_bytes +
                          stats.purged_bytes + stats.ahead_bytes + stats.overhead_bytes;
    REQUIRE_EQUAL(stats.mapped_bytes, sum_of_parts);
    REQUIRE_EQUAL(stats.segment_bytes, walk->segment_bytes);
    REQUIRE_EQUAL(stats.free_blocks, walk->free_blocks);
    REQUIRE_EQUAL(stats.free_bytes + stats.purged_bytes, walk->free_bytes);
    REQUIRE(stats.purged_bytes <= walk->free_page_bytes, "%zu bytes count as purged, of %zu",
            stats.purged_bytes, walk->free_page_bytes);
    if (run.settings.drop_in && run.heap == fit_main_heap()) {
        REQUIRE(stats.live_bytes >= walk->live_bytes, "the statistics miss live bytes");
        return;
    }
    REQUIRE_EQUAL(stats.live_bytes, walk->live_bytes);
    REQUIRE(walk->unknown_blocks == 0, "%zu blocks were lost", walk->unknown_blocks);
}

/* Threads' heaps have no handle to walk. But what is not free must be the driver's blocks. */
static void compare_segment_figures(const census *known)
{
    size_t asked = 0, in_use = get_data_segment_size() - get_data_segment_free_space_size();
    for (size_t i = 0; i < known->live_count; i++)
        asked += known->live[i].size + TAG_BYTES;
    REQUIRE(in_use >= asked && in_use <= asked + known->live_count * MAX_BLOCK_SLACK,
            "at rest, %zu bytes are in use for blocks of %zu", in_use, asked);
    check_heap(run.heap, NULL);
}

/* After fit_purge. Any drift in the count of resident pages has had the whole run to add up. */
void check_all_is_purged(void)
{
    fit_stats stats = read_stats(run.heap);
    size_t edges = stats.free_blocks * (2 * (size_t)getpagesize() + MAX_LINK_BYTES);
    REQUIRE(stats.free_bytes <= edges || entry_has_buffer(run.settings.entry),
            "%zu bytes in %zu free blocks count as resident", stats.free_bytes, stats.free_blocks);
}

void check_at_rest(void)
{
    census walk = {0};
    list_live_blocks(&walk);
    if (entry_has_thread_heaps(run.settings.entry)) {
        compare_segment_figures(&walk);
        return;
    }
    REQUIRE(fit_heap_walk(run.heap, visit, &walk) == 0, "the walk failed");
    REQUIRE_EQUAL(walk.live_found, walk.live_count);

    fit_check check;
    check_heap(run.heap, &check);
    REQUIRE_EQUAL(check.free_blocks, walk.free_blocks);
    REQUIRE_EQUAL(check.free_bytes, walk.free_bytes);
    REQUIRE_EQUAL(check.used_bytes + check.free_bytes, walk.segment_bytes);
    compare_bins(&walk);
    compare_stats(&walk);
}
