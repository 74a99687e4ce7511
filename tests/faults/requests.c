/* Unusual sizes and alignments, and the zeroes of calloc. */
#include "support/isolated.h"

#include <errno.h>
#include <malloc.h>
#include <string.h>
#include <sys/mman.h>

#define CHECK_FAILS(call, error) (errno = 0, CHECK((call) == NULL && errno == (error)))

ISOLATED(size_zero_gives_a_unique_pointer, VIA_ALL)
{
    void *taken[100];
    for (size_t i = 0; i < COUNT_OF(taken); i++) {
        taken[i] = block_take(0).ptr;
        for (size_t j = 0; j < i; j++)
            CHECK(taken[i] != taken[j]);
    }
    for (size_t i = 0; i < COUNT_OF(taken); i++)
        api->give(taken[i]);
    check_heap();
}

static void check_impossible(size_t size, block held)
{
    CHECK_FAILS(api->take(size), ENOMEM);
    if (api->resize) {
        CHECK_FAILS(api->resize(held.ptr, size), ENOMEM);
        CHECK_FAILS(api->take_aligned(64, size), ENOMEM);
        CHECK_FAILS(api->take_aligned(MIB, size), ENOMEM);
    }
    if (api->take_zeroed)
        CHECK_FAILS(api->take_zeroed(1, size), ENOMEM);
    if (api->id == VIA_MALLOC)
        CHECK_FAILS(pvalloc(size), ENOMEM);
}

ISOLATED(an_impossible_size_gives_enomem_and_leaves_the_block_intact, VIA_ALL & ~VIA_NEW,
         VALUES(SLAB_SIZE, TAGGED_SIZE, MAPPED_SIZE))
{
    block held = block_take(value);
    size_t live = heap_stats().live_bytes;
    for (size_t below = 0; below < 64; below++) /* where adding tags would wrap */
        check_impossible(SIZE_MAX - below, held);
    for (size_t below = 64; below <= 64 * MIB; below *= 2) /* where rounding up would */
        check_impossible(SIZE_MAX - below, held);
    for (size_t size = (size_t)1 << 57; size; size *= 2) { /* beyond any address space */
        check_impossible(size - 1, held);
        check_impossible(size + SLAB_SIZE, held);
    }
    CHECK_EQUAL(heap_stats().live_bytes, live);
    block_give(held);
    check_heap();
}

ISOLATED(an_overflowing_product_gives_enomem, VIA_MALLOC | VIA_FIT,
         VALUES(2, 16, (size_t)1 << 32, (size_t)1 << 63))
{
    size_t count = SIZE_MAX / value + 2; /* the product wraps round to `value` */
    CHECK_FAILS(api->take_zeroed(count, value), ENOMEM);
    CHECK_FAILS(api->take_zeroed(value, count), ENOMEM);
    if (api->id == VIA_MALLOC) {
        block held = block_take(SLAB_SIZE);
        CHECK_FAILS(reallocarray(held.ptr, count, value), ENOMEM);
        block_give(held);
    }
}

/* A small machine may refuse so much, but then it refuses a plain mapping too. */
ISOLATED(a_block_may_be_larger_than_4_gib, VIA_USUAL | VIA_OS_HEAP, .unsanitized = true)
{
    const size_t size = 4 * GIB + 100;
    block huge = block_try(size);
    if (!huge.ptr) {
        CHECK(mmap(NULL, size + size / 8, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) ==
              MAP_FAILED);
        return;
    }
    CHECK_AT_MOST(size, heap_stats().live_bytes);
    CHECK(!api->usable_size || api->usable_size(huge.ptr) >= size);
    churn(1, 1000);
    block_give(huge);
    churn(2, 1000);
    check_heap();
}

ISOLATED(every_power_of_two_up_to_64_mib_is_an_alignment, VIA_RESIZING,
         VALUES(0, 1, 1000, 5000, LARGE_SIZE, MAPPED_SIZE))
{
    for (size_t alignment = 1; alignment <= 64 * MIB; alignment *= 2) {
        block pair[2];
        for (size_t i = 0; i < COUNT_OF(pair); i++) {
            pair[i] = (block){api->take_aligned(alignment, value), value};
            CHECK(pair[i].ptr && is_aligned(pair[i].ptr, alignment) && is_aligned(pair[i].ptr, 16));
            block_mark(pair[i]);
        }
        block_give(pair[0]);
        block_give(pair[1]);
    }
    check_heap();
}

ISOLATED(an_invalid_alignment_gives_einval, VIA_RESIZING, VALUES(0, 3, 24, 4097, SIZE_MAX))
{
    CHECK_FAILS(api->take_aligned(value, 100), EINVAL);
}

ISOLATED(an_impossible_alignment_gives_enomem, VIA_RESIZING,
         VALUES((size_t)1 << 62, (size_t)1 << 63))
{
    CHECK_FAILS(api->take_aligned(value, 100), ENOMEM);
    CHECK_FAILS(api->take_aligned(value, value), ENOMEM);
}

ISOLATED(posix_memalign_leaves_its_output_alone_on_failure, VIA_MALLOC,
         VALUES(0, 1, 2, 4, 24, 4097, SIZE_MAX))
{
    void *output = &output;
    CHECK(posix_memalign(&output, value, 100) == EINVAL && output == &output);
    CHECK(posix_memalign(&output, 64, SIZE_MAX - value % 64) == ENOMEM && output == &output);
}

ISOLATED(memalign_rounds_an_odd_alignment_up_as_glibc_does, VIA_MALLOC)
{
    for (size_t alignment = 32; alignment <= MIB; alignment *= 2) {
        void *ptr = memalign(alignment - 8, 100);
        CHECK(ptr && is_aligned(ptr, alignment));
    }
}

enum { DIRTY_BLOCKS = 64 };

/* Leaves old bytes, tags and links all over the free memory. */
static void dirty_the_heap(size_t size)
{
    void *taken[DIRTY_BLOCKS];
    for (size_t i = 0; i < DIRTY_BLOCKS; i++)
        taken[i] = memset(block_take(size + i).ptr, 0xff, size + i);
    for (size_t parity = 0; parity < 2; parity++) {
        for (size_t i = parity; i < DIRTY_BLOCKS; i += 2)
            api->give(taken[i]);
        if (size % 2) /* so that the later frees merge with purged blocks */
            fit_purge();
    }
}

ISOLATED(calloc_clears_old_bytes_tags_and_links, VIA_MALLOC | VIA_FIT,
         VALUES(48, 49, 2000, 2001, 40000, 40001, 200000, 200001))
{
    static const size_t multiples[] = {1, 3, DIRTY_BLOCKS / 2, 2 * DIRTY_BLOCKS};
    for (size_t i = 0; i < COUNT_OF(multiples); i++) {
        void *chain = NULL;
        dirty_the_heap(value);
        for (size_t total = 0; total < 2 * DIRTY_BLOCKS; total += multiples[i]) {
            void *ptr = api->take_zeroed(multiples[i], value);
            CHECK(ptr && is_filled(ptr, 0, multiples[i] * value));
            chain_push(&chain, ptr, multiples[i] * value);
        }
        chain_give(chain);
    }
}

/* The kernel refuses to purge a locked page. Sanitizers make mlock do nothing. */
ISOLATED(calloc_clears_pages_that_could_not_be_purged, VIA_MALLOC | VIA_FIT, .unsanitized = true)
{
    char *dirty = memset(block_take(LARGE_SIZE).ptr, 0xff, LARGE_SIZE);
    char *locked = dirty + LARGE_SIZE / 2;
    block_take(LARGE_SIZE); /* or the heap would shrink instead */
    CHECK(mlock(locked, 1) == 0);
    api->give(dirty);
    fit_purge();
    char *zeroed = api->take_zeroed(1, LARGE_SIZE);
    CHECK(zeroed && zeroed <= locked && locked < zeroed + LARGE_SIZE);
    CHECK(is_filled(zeroed, 0, LARGE_SIZE));
}

ISOLATED(calloc_does_not_touch_fresh_pages, VIA_MALLOC | VIA_FIT, VALUES(MIB, 16 * MIB, GIB),
         .unsanitized = true)
{
    size_t start = resident_bytes();
    char *ptr = NULL;
    for (size_t total = 0; total < GIB; total += value)
        CHECK((ptr = api->take_zeroed(1, value)));
    CHECK_AT_MOST(resident_growth_since(start), GIB / 16);
    CHECK(is_filled(ptr, 0, MIB) && is_filled(ptr + value - MIB, 0, MIB));
}
