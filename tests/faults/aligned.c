/* Aligned buffers of whole pages, as direct I/O uses. */
#include "support/isolated.h"

#include <string.h>

#define PAGE (4 * KIB)
#define TOTAL_BYTES (96 * MIB)

static void *take_buffers(size_t alignment, size_t size)
{
    void *chain = NULL;
    for (size_t bytes = 0; bytes < TOTAL_BYTES; bytes += size) {
        void *ptr = api->take_aligned(alignment, size);
        CHECK(ptr && is_aligned(ptr, alignment) && api->usable_size(ptr) >= size);
        chain_push(&chain, ptr, size);
    }
    return chain;
}

/* The last huge page would be a fiftieth of so small a heap. */
ISOLATED(they_take_at_most_a_tenth_more_than_their_size, VIA_MAIN,
         VALUES(1, 2, 3, 5, 7, 9, 11, 12, 13, 16), .options = "huge_pages=off", MEASURED)
{
    size_t start = resident_bytes();
    take_buffers(PAGE, value * PAGE);
    CHECK_AT_MOST(resident_growth_since(start), TOTAL_BYTES + TOTAL_BYTES / 10);
    check_heap();
}

ISOLATED(so_do_those_that_are_aligned_to_a_sector, VIA_MAIN, VALUES(512, 2048),
         .options = "huge_pages=off", MEASURED)
{
    size_t start = resident_bytes();
    take_buffers(value, PAGE);
    CHECK_AT_MOST(resident_growth_since(start), TOTAL_BYTES + TOTAL_BYTES / 10);
}

ISOLATED(they_go_back_as_they_are_freed, VIA_MAIN, VALUES(1, 12), MEASURED)
{
    size_t start = resident_bytes(), live = heap_stats().live_bytes;
    chain_give(take_buffers(PAGE, value * PAGE));
    CHECK_AT_MOST(resident_growth_since(start), 8 * MIB);
    CHECK_EQUAL(heap_stats().live_bytes, live);
    check_heap();
}

/* Pairs of neighbours survive. Each keeps its own pages, and one at either end. */
ISOLATED(a_few_survivors_do_not_keep_the_rest, VIA_MAIN, VALUES(1, 4, 12), MEASURED)
{
    enum { SPACING = 40 };
    static block buffers[TOTAL_BYTES / PAGE];
    size_t size = value * PAGE, count = TOTAL_BYTES / size, start = resident_bytes();
    for (size_t i = 0; i < count; i++) {
        buffers[i] = (block){memset(api->take_aligned(PAGE, size), 1, size), size};
        block_mark(buffers[i]);
    }
    for (size_t i = 0; i < count; i++) {
        if (i % SPACING > 1)
            block_give(buffers[i]);
    }
    CHECK_AT_MOST(resident_growth_since(start), TOTAL_BYTES / 3);
    check_heap();
    for (size_t i = 0; i < count; i++) {
        if (i % SPACING <= 1)
            block_give(buffers[i]);
    }
    check_heap();
}

/* Dissolving their half-empty slabs would make no room for another.
 */
ISOLATED(churn_among_them_stays_off_the_bins, VIA_MAIN, .options = "purge_delay=1000000", MEASURED)
{
    enum { LIVE = 4096, REQUESTS = 200000 };
    static void *buffers[LIVE];
    unsigned seed = 1;
    for (size_t i = 0; i < REQUESTS; i++) {
        void **buffer = &buffers[rand_r(&seed) % LIVE];
        api->give(*buffer);
        CHECK((*buffer = api->take_aligned(PAGE, PAGE * (size_t)(1 + rand_r(&seed) % 16))));
    }
    CHECK_AT_MOST(heap_stats().searches, REQUESTS / 8);
    check_heap();
}

/* The gaps could be pinned by cached blocks, but not by so few. */
ISOLATED(the_gaps_between_them_do_not_empty_the_cache, VIA_MAIN, .options = "purge_delay=1000000",
         MEASURED)
{
    enum { LIVE = 2000, BURSTS = 200, BURST = 200 };
    unsigned seed = 1;
    for (size_t i = 0; i < LIVE; i++)
        CHECK(api->take_aligned(PAGE, PAGE + (size_t)rand_r(&seed) % (2 * PAGE)));
    uint64_t before = heap_stats().searches;
    for (size_t i = 0; i < BURSTS; i++)
        chain_give(chain_take(BURST, 48 * KIB));
    CHECK_AT_MOST(heap_stats().searches - before, BURSTS * BURST / 10);
}

ISOLATED(realloc_keeps_their_contents, VIA_MAIN, VALUES(1, 100, PAGE, 3 * PAGE, 5 * PAGE, MIB))
{
    char *ptr = memset(api->take_aligned(PAGE, 3 * PAGE), 7, 3 * PAGE);
    CHECK((ptr = api->resize(ptr, value)) && api->usable_size(ptr) >= value);
    CHECK(is_filled(ptr, 7, value < 3 * PAGE ? value : 3 * PAGE));
    api->give(ptr);
    check_heap();
}
