/* jemalloc's extended calls share the drop-in's heap with the standard ones. */
#include "support/isolated.h"

#include <dlfcn.h>
#include <malloc.h>
#include <string.h>

/* As jemalloc's macros encode them. An alignment is given as its logarithm. */
enum { ZERO = 0x40, NO_CACHE = 1 << 8, ARENA_7 = 8 << 20, DIRT = 0xd1 };

#define LOG2_ALIGNMENTS VALUES(0, 4, 6, 12, 16)

void *mallocx(size_t size, int flags);
void *rallocx(void *ptr, size_t size, int flags);
size_t xallocx(void *ptr, size_t size, size_t extra, int flags);
size_t sallocx(const void *ptr, int flags);
void dallocx(void *ptr, int flags);
void sdallocx(void *ptr, size_t size, int flags);
size_t nallocx(size_t size, int flags);

static size_t next_size(size_t size)
{
    return size + size / 5 + 1;
}

static int with_alignment(int flags)
{
    return flags | (int)value;
}

static void check_block(const char *ptr, size_t size)
{
    CHECK(ptr && is_aligned(ptr, (size_t)1 << value) && is_aligned(ptr, 16));
    CHECK_AT_MOST(size, sallocx(ptr, 0));
    CHECK_EQUAL(sallocx(ptr, 0), fit_usable_size(ptr));
}

/* So that the next block of this size is not zero by luck. */
static void leave_dirt(size_t size)
{
    void *ptr = mallocx(size, with_alignment(0));
    CHECK(ptr);
    free(memset(ptr, DIRT, sallocx(ptr, 0)));
}

ISOLATED(either_family_frees_the_others_blocks, VIA_MALLOC, LOG2_ALIGNMENTS)
{
    size_t live = heap_stats().live_bytes;
    int flags = with_alignment(NO_CACHE | ARENA_7);
    for (size_t size = 1; size < 40 * MIB; size = next_size(size)) {
        char *ptr = mallocx(size, flags);
        check_block(ptr, size);
        free(ptr);
        dallocx(malloc(size), flags);
        sdallocx(realloc(mallocx(size, flags), 2 * size), 2 * size, flags);
    }
    CHECK_EQUAL(heap_stats().live_bytes, live);
}

ISOLATED(nallocx_promises_no_more_than_a_block_holds, VIA_MALLOC, LOG2_ALIGNMENTS)
{
    for (size_t size = 1; size < 40 * MIB; size = next_size(size)) {
        size_t promised = nallocx(size, with_alignment(0));
        CHECK_AT_MOST(size, promised);
        void *blocks[] = {mallocx(size, with_alignment(0)), malloc(size),
                          rallocx(malloc(size + size / 8), size, with_alignment(0))};
        for (size_t i = 0; i < COUNT_OF(blocks); i++) {
            CHECK_AT_MOST(promised, malloc_usable_size(blocks[i]));
            free(blocks[i]);
        }
    }
}

ISOLATED(mallocx_zeroes_every_usable_byte, VIA_MALLOC, LOG2_ALIGNMENTS)
{
    for (size_t size = 1; size < 3 * MIB; size = next_size(size)) {
        leave_dirt(size);
        char *ptr = mallocx(size, with_alignment(ZERO));
        check_block(ptr, size);
        CHECK(is_filled(ptr, 0, sallocx(ptr, 0)));
        free(ptr);
    }
}

ISOLATED(rallocx_keeps_the_contents_and_zeroes_the_rest, VIA_MALLOC, LOG2_ALIGNMENTS)
{
    for (size_t old_size = 1; old_size < MIB; old_size = next_size(old_size)) {
        const size_t sizes[] = {old_size / 3 + 1, old_size, old_size + 16, old_size * 3};
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            char *ptr = mallocx(old_size, ZERO);
            CHECK(ptr);
            memset(ptr, 'x', old_size);
            leave_dirt(sizes[i]);
            ptr = rallocx(ptr, sizes[i], with_alignment(ZERO));
            check_block(ptr, sizes[i]);
            size_t kept = sizes[i] < old_size ? sizes[i] : old_size;
            CHECK(is_filled(ptr, 'x', kept) && is_filled(ptr + kept, 0, sallocx(ptr, 0) - kept));
            free(ptr);
        }
    }
}

ISOLATED(xallocx_gives_the_true_size_of_a_block_that_stays, VIA_MALLOC, LOG2_ALIGNMENTS)
{
    for (size_t size = 1; size < MIB; size = next_size(size)) {
        char *ptr = mallocx(size, with_alignment(ZERO));
        size_t now = xallocx(ptr, 2 * size, size, with_alignment(ZERO));
        check_block(ptr, size);
        CHECK_EQUAL(now, sallocx(ptr, 0));
        CHECK(is_filled(ptr, 0, now));
        free(ptr);
    }
}

ISOLATED(an_impossible_request_fails_and_loses_nothing, VIA_MALLOC, LOG2_ALIGNMENTS)
{
    const int impossible_alignment = 63;
    block kept = block_take(CACHED_SIZE);
    CHECK(!mallocx(SIZE_MAX, with_alignment(ZERO)) && !mallocx(1, impossible_alignment));
    CHECK(nallocx(SIZE_MAX, with_alignment(0)) == 0 && nallocx(1, impossible_alignment) == 0);
    CHECK(!rallocx(kept.ptr, SIZE_MAX, with_alignment(ZERO)));
    CHECK(!rallocx(kept.ptr, 1, impossible_alignment));
    block_give(kept);
}

/* folly, RocksDB and MariaDB all look for mallctl. */
ISOLATED(a_probe_for_jemalloc_finds_none, VIA_MALLOC)
{
    CHECK(dlsym(RTLD_DEFAULT, "mallocx"));
    CHECK(!dlsym(RTLD_DEFAULT, "mallctl") && !dlsym(RTLD_DEFAULT, "malloc_stats_print"));
}
