/* The thresholds that a program sets with mallopt. */
#include "support/isolated.h"

#include <malloc.h>

#define LOOP_BYTES (48 * MIB)

static void loop_once(void)
{
    chain_give(chain_take(LOOP_BYTES / value, value));
}

ISOLATED(a_low_mmap_threshold_gives_blocks_back_at_once, VIA_MALLOC, VALUES(64 * KIB, LARGE_SIZE))
{
    CHECK(mallopt(M_MMAP_THRESHOLD, 64 * KIB) == 1);
    for (int i = 0; i < 10; i++) {
        void *chain = chain_take(4, value);
        CHECK_EQUAL(mallinfo2().hblks, 4);
        chain_give(chain);
        CHECK_EQUAL(mallinfo2().hblkhd, 0);
    }
}

ISOLATED(the_mmap_threshold_is_compared_with_the_request, VIA_MALLOC, VALUES(2040, 130000))
{
    CHECK(mallopt(M_MMAP_THRESHOLD, (int)value) == 1);
    CHECK(api->take(value - 1) && api->take_zeroed(1, value - 1) &&
          api->take_aligned(64, value - 1));
    CHECK(api->resize(api->take(value - 100), value - 1));
    CHECK_EQUAL(mallinfo2().hblks, 0);
    CHECK(api->take(value));
    CHECK_EQUAL(mallinfo2().hblks, 1);
}

/* The two are in each other's way. */
ISOLATED(growing_up_to_the_mmap_threshold_copies_a_linear_amount, VIA_MALLOC,
         VALUES(4 * MIB, 32 * MIB))
{
    void *buffers[2] = {NULL};
    size_t moved = 0;
    CHECK(mallopt(M_MMAP_THRESHOLD, (int)value) == 1);
    for (size_t size = 4 * KIB; size < value; size += 4 * KIB) {
        for (size_t i = 0; i < COUNT_OF(buffers); i++) {
            void *next = api->resize(buffers[i], size);
            CHECK(next && api->take(5000));
            moved += next == buffers[i] ? 0 : size;
            CHECK_AT_MOST(moved, 16 * value);
            buffers[i] = next;
        }
    }
    CHECK_EQUAL(mallinfo2().hblks, 0);
}

ISOLATED(a_small_trim_threshold_trims_the_top_of_the_heap, VIA_MALLOC, MEASURED)
{
    CHECK(mallopt(M_TRIM_THRESHOLD, 128 * KIB) == 1);
    chain_take(128, MIB);
    size_t start = resident_bytes();
    chain_give(chain_take(24, MIB));
    CHECK_AT_MOST(resident_growth_since(start), 8 * MIB);
}

ISOLATED(a_prefaulted_pool_never_faults_again, VIA_MALLOC, VALUES(256, TAGGED_SIZE, MAPPED_SIZE),
         .options = "purge_delay=1", MEASURED)
{
    CHECK(mallopt(M_MMAP_MAX, 0) == 1 && mallopt(M_TRIM_THRESHOLD, 1 << 30) == 1);
    chain_give(chain_take(1, 2 * LOOP_BYTES));
    size_t faults = page_faults();
    for (int i = 0; i < 3; i++) {
        usleep(10 * 1000);
        loop_once();
    }
    CHECK_AT_MOST(page_faults() - faults, 200);
}

ISOLATED(a_trim_threshold_is_all_that_a_loop_keeps, VIA_MALLOC, VALUES(256, TAGGED_SIZE))
{
    CHECK(mallopt(M_TRIM_THRESHOLD, 4 << 20) == 1);
    for (int i = 0; i < 5; i++)
        loop_once();
    CHECK_AT_MOST(MIB, idle_bytes());
    CHECK_AT_MOST(idle_bytes(), 5 * MIB);
}
