/* Memory that the program has not touched stays out of its RSS. */
#include "support/isolated.h"

#include <string.h>

/* Whatever could lead an allocator to expect that memory will be filled. */
static void fill_and_keep_and_free(void)
{
    chain_give(chain_take(1, 128 * MIB));
    chain_take(32 * MIB / 256, 256);
    chain_give(chain_take(64, MIB));
}

ISOLATED(sparse_tables_from_calloc_stay_sparse, VIA_MAIN, VALUES(MIB, 4 * MIB, 256 * MIB), MEASURED)
{
    fill_and_keep_and_free();
    size_t start = resident_bytes();
    for (size_t total = 0; total < GIB; total += value) {
        char *table = api->take_zeroed(1, value);
        CHECK(table);
        for (size_t at = 0; at < value; at += MIB)
            table[at] = 1;
    }
    CHECK_AT_MOST(resident_growth_since(start), 24 * MIB);
}

ISOLATED(sparse_tables_stay_sparse_between_dense_phases, VIA_MAIN, VALUES(7 * MIB), MEASURED)
{
    chain_take(64 * MIB / 256, 256);
    size_t start = resident_bytes();
    for (int phase = 0; phase < 10; phase++) {
        chain_take(10 * MIB / 256, 256);
        char *table = api->take_zeroed(1, value);
        for (size_t at = 100; at < value; at += MIB)
            table[at] = 1;
    }
    CHECK_AT_MOST(resident_growth_since(start), 125 * MIB);
}

/* A sample of one page would find every fourth of these tables written. */
ISOLATED(a_lucky_sample_does_not_make_the_next_table_resident, VIA_MAIN, VALUES(16 * MIB), MEASURED)
{
    for (int phase = 0; phase < 20; phase++) {
        chain_take(10 * MIB / 256, 256);
        size_t start = resident_bytes();
        char *table = api->take_zeroed(1, value);
        CHECK(table);
        for (size_t at = 0; at < value; at += 16 * KIB)
            table[at] = 1;
        CHECK_AT_MOST(resident_growth_since(start), value / 2);
    }
}

/* Small blocks come between, so that they are what makes the heap grow. */
ISOLATED(barely_used_buffers_stay_so_among_dense_blocks, VIA_MAIN | VIA_FF,
         VALUES(60 * KIB, 240 * KIB, LARGE_SIZE), MEASURED)
{
    fill_and_keep_and_free();
    size_t start = resident_bytes(), count = 512 * MIB / value;
    for (size_t i = 0; i < count; i++) {
        *(char *)api->take(value) = 1;
        chain_take(8, 512);
    }
    CHECK_AT_MOST(resident_growth_since(start), count * 14 * KIB + 8 * MIB);
}

ISOLATED(a_very_large_calloc_touches_nothing_though_the_bins_could_serve_it, VIA_MAIN,
         .options = "purge_delay=never", MEASURED)
{
    void *chain = NULL;
    for (size_t i = 0; i < 300; i++)
        chain_push(&chain, api->take(MIB), sizeof chain);
    chain_give(chain);
    fit_flush_cache();
    size_t start = resident_bytes();
    CHECK(api->take_zeroed(256, MIB));
    CHECK_AT_MOST(resident_growth_since(start), MIB);
}

ISOLATED(an_array_that_grows_by_realloc_is_never_held_twice, VIA_MAIN, MEASURED)
{
    enum { STEPS = 256 };
    size_t start = resident_bytes();
    char *array = NULL;
    for (size_t i = 0; i < STEPS; i++) {
        CHECK((array = api->resize(array, (i + 1) * MIB)));
        memset(array + i * MIB, (int)i, MIB);
        block_take(TAGGED_SIZE); /* in its way */
    }
    for (size_t i = 0; i < STEPS; i++)
        CHECK(array[i * MIB] == (char)i);
    CHECK_AT_MOST(status_bytes("VmHWM:"), start + STEPS * MIB * 11 / 10);
}

ISOLATED(an_untouched_realloc_touches_nothing, VIA_MAIN, VALUES(100, MAPPED_SIZE), MEASURED)
{
    void *ptr = api->take(value);
    size_t start = resident_bytes();
    for (size_t size = 64 * MIB; size <= 4 * GIB; size *= 2)
        CHECK((ptr = api->resize(ptr, size)));
    CHECK_AT_MOST(resident_growth_since(start), MIB);
}

ISOLATED(cutting_down_untouched_buffers_touches_nothing, VIA_MAIN, VALUES(MIB, 4 * MIB), MEASURED)
{
    enum { BUFFERS = 200 };
    size_t start = resident_bytes();
    for (int i = 0; i < BUFFERS; i++)
        CHECK(api->resize(api->take(value), value / 3));
    CHECK_AT_MOST(resident_growth_since(start), BUFFERS * (16 * KIB));
}

static size_t count_mappings(void)
{
    size_t count = 0;
    FILE *maps = fopen("/proc/self/maps", "r");
    CHECK(maps);
    for (int letter; (letter = getc(maps)) != EOF;)
        count += letter == '\n';
    fclose(maps);
    return count;
}

/* At this rate a heap of 256 GiB has under half of the 65,530 that Linux allows. */
ISOLATED(holes_of_any_size_leave_few_mappings, VIA_MAIN, VALUES(100 * KIB, 4 * MIB, 16 * MIB),
         MEASURED)
{
    enum { GIBS = 4, MAPPINGS_PER_GIB = 100 };
    static void *holes[GIBS * 1024];
    size_t before = count_mappings(), count = 0;
    chain_take(64 * MIB / 256, 256); /* in huge pages */
    for (size_t total = 0; total < GIBS * GIB; total += value + 2 * MIB) {
        for (size_t part = 0; part < value; part += 4 * MIB)
            CHECK((holes[count++] = api->take(value < 4 * MIB ? value : 4 * MIB)));
        CHECK(api->take(2 * MIB));
    }
    while (count > 0)
        api->give(holes[--count]);
    fit_purge();
    CHECK_AT_MOST(count_mappings(), before + (size_t)GIBS * MAPPINGS_PER_GIB);
}

ISOLATED(purged_holes_in_huge_pages_are_refilled_page_by_page, VIA_MAIN, MEASURED)
{
    skip_without_huge_pages();
    void *kept = NULL, *freed = NULL;
    for (size_t i = 0; i < 128 * MIB / 256; i++)
        chain_push(i % (6 * MIB / 256) == 0 ? &kept : &freed, api->take(256), 256);
    CHECK(huge_page_bytes() > 64 * MIB);
    chain_give(freed);
    fit_purge();
    size_t start = resident_bytes();
    for (size_t i = 0; i < 20; i++)
        *((char *)api->take(5 * MIB) + 3 * MIB + 100) = 1;
    CHECK_AT_MOST(resident_growth_since(start), 2 * MIB);
}
