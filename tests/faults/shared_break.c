/* Others move the break too. */
#include "support/isolated.h"

#include <string.h>
#include <sys/mman.h>

enum { ROUNDS = 200, FOREIGN_BYTE = 0x5a };

static char *move_break(intptr_t change)
{
    char *old = sbrk(change);
    CHECK(old != (void *)-1);
    return old;
}

/* The other caller takes an odd amount, then gives part of it back. */
ISOLATED(another_caller_may_move_the_break_by_odd_and_negative_amounts, VIA_USUAL,
         VALUES(5000, 300 * KIB))
{
    static block ours[ROUNDS], theirs[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++) {
        intptr_t kept = 1 + (intptr_t)i * 37, returned = (intptr_t)i % 3 * 4099;
        theirs[i] = (block){(unsigned char *)move_break(kept + returned), (size_t)kept};
        memset(theirs[i].ptr, FOREIGN_BYTE, (size_t)(kept + returned));
        move_break(-returned);
        ours[i] = block_take(value);
    }
    fit_stats stats = heap_stats();
    CHECK_AT_MOST(stats.mapped_bytes, 2 * ROUNDS * value + 8 * MIB);
    CHECK_AT_MOST(stats.search_steps, 10 * ROUNDS);
    for (size_t i = 0; i < ROUNDS; i++)
        block_give(ours[i]);
    fit_purge();
    churn(1, 1000);
    for (size_t i = 0; i < ROUNDS; i++)
        CHECK(is_filled(theirs[i].ptr, FOREIGN_BYTE, theirs[i].size));
    check_heap();
}

/* The kernel clears whole pages only, so the rest of the break's page keeps what was there. */
ISOLATED(calloc_clears_what_another_caller_left_above_the_break, VIA_MALLOC | VIA_FIT)
{
    for (int i = 0; i < 8; i++) {
        memset(move_break(3000), FOREIGN_BYTE, 3000);
        move_break(-2999);
        void *ptr = api->take_zeroed(1, 8 * MIB);
        CHECK(ptr && is_filled(ptr, 0, 8 * MIB));
    }
}

ISOLATED(the_heap_grows_past_a_mapping_just_above_the_break, VIA_USUAL, .unsanitized = true)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE), total = 64 * MIB;
    block before = block_take(TAGGED_SIZE);
    char *wall = (char *)(((uintptr_t)sbrk(0) / page + 2) * page);
    CHECK(mmap(wall, page, PROT_READ | PROT_WRITE,
               MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) == wall);
    memset(wall, FOREIGN_BYTE, page);
    void *chain = chain_take(total / TAGGED_SIZE, TAGGED_SIZE);
    CHECK_AT_MOST(heap_stats().segment_bytes, total + total / 8);
    chain_give(chain);
    block_give(before);
    fit_purge();
    CHECK(is_filled(wall, FOREIGN_BYTE, page));
    check_heap();
}

/* Grows for as long as the test runs, up to a bound, so that it races for the break throughout. */
static void grow_heap(unsigned round)
{
    enum { HELD = 4000 };
    static _Thread_local block held[HELD];
    block_give(held[round % HELD]);
    held[round % HELD] = block_take(20000 + round % HELD);
}

/* The main thread's arena is the one that moves the break, up and down. */
ISOLATED(threads_may_use_glibc_malloc_beside_fitalloc, VIA_FF | VIA_BF | VIA_FIT)
{
    block_take(TAGGED_SIZE); /* from the break, while that is still safe */
    background_start(grow_heap);
    background_start(grow_heap);
    for (int round = 0; round < 50; round++) {
        block theirs[50];
        for (size_t i = 0; i < COUNT_OF(theirs); i++) {
            theirs[i] = (block){malloc(100 * KIB), 100 * KIB};
            CHECK(theirs[i].ptr);
            block_mark(theirs[i]);
        }
        for (size_t i = 0; i < COUNT_OF(theirs); i++) {
            CHECK(block_is_intact(theirs[i]));
            free(theirs[i].ptr);
        }
    }
    background_stop_all();
    check_heap();
}
