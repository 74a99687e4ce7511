/* Dense memory gets huge pages, and what is given back of them reaches the system. */
#include "support/isolated.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>

#define TOTAL (128 * MIB)
#define DENSE_SIZES VALUES(256, 5000, TAGGED_SIZE, 600 * KIB, 3 * MIB, 16 * MIB, TOTAL)

static void *take_mostly_huge_pages(void)
{
    void *chain = chain_take(TOTAL / value, value);
    printf("%zu MiB in huge pages\n", huge_page_bytes() / MIB);
    CHECK_AT_MOST(TOTAL * 2 / 3, huge_page_bytes());
    return chain;
}

ISOLATED(filled_blocks_of_any_size_get_them_at_first_and_after_a_purge, VIA_MAIN | VIA_OS_HEAP,
         DENSE_SIZES, MEASURED)
{
    skip_without_huge_pages();
    void *chain = take_mostly_huge_pages();
    block_take(TAGGED_SIZE); /* so that the heap cannot simply start again */
    chain_give(chain);
    fit_purge();
    CHECK_AT_MOST(huge_page_bytes(), 4 * MIB);
    take_mostly_huge_pages();
    check_heap();
}

/* Every page is written, but half the slots of 16 bytes stay zero. */
ISOLATED(half_full_hash_tables_get_them, VIA_MAIN, VALUES(4 * MIB), MEASURED)
{
    skip_without_huge_pages();
    unsigned seed = 1;
    for (size_t taken = 0; taken < 3 * TOTAL; taken += value) {
        char *table = api->take_zeroed(1, value);
        CHECK(table);
        for (size_t at = 0; at < value; at += 16)
            memset(table + at, rand_r(&seed) % 2, 16);
    }
    CHECK_AT_MOST(2 * TOTAL, huge_page_bytes());
}

/* As an arena's blocks are beside a growing array: each is still empty when the next is taken. */
ISOLATED(blocks_that_are_taken_in_pairs_and_then_filled_get_them, VIA_MAIN, VALUES(6 * MIB),
         MEASURED)
{
    skip_without_huge_pages();
    for (size_t taken = 0; taken < TOTAL; taken += 2 * value) {
        char *first = api->take(value), *second = api->take(value);
        memset(first, 1, value);
        memset(second, 1, value);
    }
    CHECK_AT_MOST(TOTAL / 4, huge_page_bytes());
}

/* Such blocks come in runs, where only the first has its pages at whole pages from the start. */
ISOLATED(blocks_that_are_touched_once_a_page_get_them, VIA_MAIN, VALUES(9000, 15000), MEASURED)
{
    skip_without_huge_pages();
    for (size_t taken = 0; taken < TOTAL; taken += value) {
        char *ptr = api->take(value);
        for (size_t at = 0; at < value; at += 4 * KIB)
            ptr[at] = 1;
    }
    CHECK_AT_MOST(TOTAL * 2 / 3, huge_page_bytes());
}

static void *take_quarter(void *unused)
{
    chain_take(TOTAL / 4 / value, value);
    return unused;
}

ISOLATED(threads_that_grow_the_heap_together_get_them, VIA_MAIN, VALUES(256, 5000), MEASURED)
{
    pthread_t threads[4];
    skip_without_huge_pages();
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        threads[i] = thread_start(take_quarter, NULL);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        thread_join(threads[i]);
    CHECK_AT_MOST(TOTAL * 2 / 3, huge_page_bytes());
    check_heap();
}

ISOLATED(a_large_array_does_not_refuse_the_systems_default, VIA_MAIN, VALUES(false, true), MEASURED)
{
    char *array = value ? api->take_zeroed(256, MIB) : api->take(256 * MIB);
    CHECK(array && !mapping_says(array + 128 * MIB, "VmFlags:", " nh"));
}

/* As buffers and stacks are. */
ISOLATED(large_blocks_that_are_used_only_at_their_ends_get_none, VIA_MAIN | VIA_OS_HEAP,
         VALUES(12 * MIB, 16 * MIB - 8 * KIB, 17 * MIB), MEASURED)
{
    size_t start = resident_bytes();
    for (int i = 0; i < 20; i++) {
        char *ptr = memset(api->take(value), 1, 64 * KIB);
        memset(ptr + value - 64 * KIB, 1, 64 * KIB);
    }
    CHECK_AT_MOST(resident_growth_since(start), 5 * MIB);
}

ISOLATED(large_blocks_that_are_written_here_and_there_soon_get_none, VIA_MAIN | VIA_OS_HEAP,
         VALUES(16 * MIB), MEASURED)
{
    size_t start = resident_bytes();
    for (int i = 0; i < 50; i++) {
        char *ptr = api->take(value);
        for (size_t at = 100; at < value; at += MIB)
            ptr[at] = 1;
    }
    CHECK_AT_MOST(resident_growth_since(start), 3 * value);
}

/* Before Linux 6.7, a mapping that moves may lose them. */
ISOLATED(an_array_that_grows_from_a_short_mapping_gets_and_keeps_them, VIA_MAIN, MEASURED)
{
    skip_without_huge_pages();
    void *probe = mmap(NULL, 4 * MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if ((uintptr_t)probe % (2 * MIB) != 0)
        return;
    chain_take(16 * MIB / 256, 256);
    char *array = NULL;
    for (size_t size = 3 * MIB; size <= TOTAL; size += MIB) {
        CHECK((array = api->resize(array, size)));
        memset(array + size - MIB, 1, MIB);
    }
    CHECK_AT_MOST(TOTAL / 2, huge_page_bytes());
}

ISOLATED(blocks_that_are_half_filled_get_few, VIA_MAIN, VALUES(64 * KIB, MIB), MEASURED)
{
    size_t start = resident_bytes();
    for (size_t taken = 0; taken < 2 * TOTAL; taken += value)
        memset(api->take(value), 1, value / 2);
    CHECK_AT_MOST(resident_growth_since(start), TOTAL * 5 / 4);
}

/* Huge pages are off, or they would hide all but one fault in 512. */
ISOLATED(a_zeroed_frame_that_is_filled_stops_faulting, VIA_MAIN, VALUES(24 * MIB), MEASURED,
         .options = "huge_pages=off,purge_delay=1000000")
{
    size_t faults = 0;
    for (int frame = 0; frame < 10; frame++) {
        faults = frame == 4 ? page_faults() : faults;
        api->give(memset(api->take_zeroed(1, value), 1, value));
    }
    CHECK_AT_MOST(page_faults() - faults, 100);
}

ISOLATED(a_zeroed_table_that_is_barely_used_is_not_cleared_in_a_loop, VIA_MAIN, VALUES(24 * MIB),
         MEASURED)
{
    size_t start = resident_bytes();
    for (int round = 0; round < 10; round++) {
        char *table = api->take_zeroed(1, value);
        table[value / 2 + 100] = 1;
        api->give(table);
    }
    CHECK_AT_MOST(status_bytes("VmHWM:"), start + 6 * MIB);
}

/* Such a table passes for unwritten, as nearly all of it is zero. */
ISOLATED(a_histogram_that_is_much_of_its_heap_stops_faulting, VIA_MAIN, VALUES(6 * MIB), MEASURED,
         .options = "huge_pages=off,purge_delay=1000000")
{
    size_t faults = 0;
    chain_take(20 * MIB / 256, 256);
    for (int round = 0; round < 10; round++) {
        faults = round == 4 ? page_faults() : faults;
        char *table = api->take_zeroed(1, value);
        for (size_t at = 100; at < value; at += 4 * KIB)
            table[at]++;
        api->give(table);
    }
    CHECK_AT_MOST(page_faults() - faults, 100);
}

/* Reading a live block directly would crash here. */
ISOLATED(blocks_may_be_protected_while_they_are_sampled, VIA_MAIN, MEASURED)
{
    for (int i = 0; i < 64; i++)
        CHECK(mprotect(api->take_aligned(64 * KIB, MIB), MIB, PROT_NONE) == 0);
}

/* Whether the kernel has a huge page under this resident one, mapped or not. Needs root. */
static bool is_part_of_huge_page(const void *ptr)
{
    enum { FRAME_BITS = 55, THP_FLAG = 22 };
    uint64_t entry = 0, flags = 0;
    int map = open("/proc/self/pagemap", O_RDONLY), frames = open("/proc/kpageflags", O_RDONLY);
    bool is_known = pread(map, &entry, 8, (off_t)((uintptr_t)ptr / (4 * KIB) * 8)) == 8 &&
                    (entry &= ((uint64_t)1 << FRAME_BITS) - 1) != 0 &&
                    pread(frames, &flags, 8, (off_t)(entry * 8)) == 8;
    if (!is_known) {
        puts("This process may not see its page frames.");
        exit(EXIT_SUCCESS);
    }
    close(map);
    close(frames);
    return flags >> THP_FLAG & 1;
}

/* The kernel may fail to split a page that it is busy with, so a few are forgiven. */
ISOLATED(survivors_do_not_keep_their_huge_pages, VIA_USUAL, VALUES(256, TAGGED_SIZE), MEASURED)
{
    enum { SURVIVORS = 96 };
    void *survivors[SURVIVORS], *others[SURVIVORS];
    size_t huge = 0;
    skip_without_huge_pages();
    for (size_t i = 0; i < SURVIVORS; i++) {
        others[i] = chain_take(MIB / value, value);
        survivors[i] = chain_take(1, value);
    }
    for (size_t i = 0; i < SURVIVORS; i++)
        huge += is_part_of_huge_page(survivors[i]);
    CHECK_AT_MOST(SURVIVORS / 2, huge);
    for (size_t i = 0; i < SURVIVORS; i++)
        chain_give(others[i]);
    fit_purge();
    huge = 0;
    for (size_t i = 0; i < SURVIVORS; i++)
        huge += is_part_of_huge_page(survivors[i]);
    CHECK_AT_MOST(huge, SURVIVORS / 8);
}
