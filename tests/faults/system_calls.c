/* How many system calls are made, those that fail, and pages of other sizes. */
#include "fake_kernel.h"
#include "support/isolated.h"

#include <errno.h>
#include <malloc.h>
#include <string.h>

/* The last gets a mapping of its own, or is long enough to be unmapped from a heap. */
static const size_t sizes[] = {SLAB_SIZE, LARGEST_SLAB_SIZE, CACHED_SIZE, TAGGED_SIZE, 600 * KIB,
                               700,       300 * KIB,         16 * MIB};
static size_t refusals;

static block try_take(size_t size)
{
    block taken = block_try(size);
    refusals += !taken.ptr;
    return taken;
}

static block try_resize(block old, size_t size)
{
    bool would_copy_much = api->id == VIA_OS_HEAP && size > LARGE_SIZE;
    if (!old.ptr || !api->resize || would_copy_much)
        return old;
    CHECK(block_is_intact(old));
    size_t last = (size < old.size ? size : old.size) - 1;
    unsigned char last_byte = old.ptr[last], first_byte = old.ptr[0];
    errno = 0;
    block resized = {api->resize(old.ptr, size), size};
    if (!resized.ptr) {
        CHECK(errno == ENOMEM);
        refusals++;
        return old;
    }
    CHECK(resized.ptr[0] == first_byte && resized.ptr[last] == last_byte);
    block_mark(resized);
    return resized;
}

static void try_zeroed(size_t size)
{
    void *ptr = api->take_zeroed(1, size);
    refusals += !ptr;
    CHECK(ptr ? is_filled(ptr, 0, size) : errno == ENOMEM);
    api->give(ptr);
}

static void give_keeping_errno(block held)
{
    errno = EDOM;
    block_give(held);
    CHECK(errno == EDOM);
}

/* Makes every kind of system call. Any request may be refused, but nothing may be damaged. */
static void work(void)
{
    block held[COUNT_OF(sizes)];
    for (size_t i = 0; i < COUNT_OF(held); i++)
        held[i] = try_take(sizes[i]);
    for (size_t i = 0; i < COUNT_OF(held); i++)
        held[i] = try_resize(try_resize(held[i], 2 * sizes[i]), sizes[i] + 1);
    for (size_t i = 0; i < COUNT_OF(held); i += 2)
        give_keeping_errno(held[i]);
    fit_purge();
    if (api->take_zeroed)
        try_zeroed(300 * KIB);
    for (size_t i = 1; i < COUNT_OF(held); i += 2)
        give_keeping_errno(held[i]);
    fit_purge();
}

static size_t successes, failures; /* for the next child */
enum { CALL_WAS_FAILED = 0, NO_CALL_LEFT = 2 };

static int work_with_failure(void)
{
    api->heap(); /* creating one is tested apart */
    kernel_fail((unsigned)value, successes, failures);
    work();
    kernel_fail(0, 0, 0);
    CHECK_EQUAL(heap_stats().live_bytes, 0);
    check_heap();

    refusals = 0;
    work();
    CHECK_EQUAL(refusals, 0);
    check_heap();
    return kernel_failures() ? CALL_WAS_FAILED : NO_CALL_LEFT;
}

/* Each child starts with an allocator that has not been used. */
static void fail_each_call_in_turn(size_t failures_in_a_row)
{
    int status;
    failures = failures_in_a_row;
    while ((status = in_child(work_with_failure)) == CALL_WAS_FAILED)
        successes++;
    if (status != NO_CALL_LEFT)
        fprintf(stderr, "after %zu calls had succeeded\n", successes);
    CHECK(status == NO_CALL_LEFT);
    CHECK(successes > 0);
}

ISOLATED(any_one_system_call_may_fail, VIA_MAIN,
         VALUES(CALL_SBRK, CALL_MMAP, CALL_MREMAP, CALL_MADVISE, CALL_MUNMAP))
{
    fail_each_call_in_turn(1);
}

ISOLATED(any_one_system_call_may_fail_without_a_cache, VIA_BF | VIA_OS_HEAP, VALUES(CALL_ANY))
{
    fail_each_call_in_turn(1);
}

ISOLATED(any_one_system_call_may_fail_without_the_break, VIA_USUAL, VALUES(CALL_ANY),
         .options = "growth=mmap")
{
    fail_each_call_in_turn(1);
}

ISOLATED(system_calls_may_fail_from_any_point_on, VIA_USUAL, VALUES(CALL_ANY, CALL_MADVISE))
{
    fail_each_call_in_turn(SIZE_MAX);
}

ISOLATED(no_request_is_refused_while_mmap_works, VIA_USUAL,
         VALUES(CALL_SBRK, CALL_SBRK | CALL_MREMAP | CALL_MADVISE))
{
    kernel_fail((unsigned)value, 0, SIZE_MAX);
    work();
    CHECK(kernel_failures() > 0);
    CHECK_EQUAL(refusals, 0);
    check_heap();
}

ISOLATED(free_keeps_errno_when_its_system_call_fails, VIA_USUAL, .options = "purge_delay=0")
{
    kernel_fail(CALL_MADVISE | CALL_MUNMAP, 0, SIZE_MAX);
    for (int round = 0; round < 1000 && kernel_failures() < 200; round++) {
        block large = block_take(LARGE_SIZE), huge = block_take(MAPPED_SIZE);
        give_keeping_errno(large);
        give_keeping_errno(huge);
        usleep(1000); /* lets a purge fall due */
    }
    CHECK(kernel_failures() > 0);
    check_heap();
}

/* Each hole has a page or two, and takes a system call of its own. They all fall due at once. */
ISOLATED(no_free_makes_more_than_a_few_system_calls, VIA_USUAL)
{
    enum { HOLES = 3000, SIZE = 10 * 1024, MOST_CALLS = 32 };
    static void *holes[HOLES];
    for (size_t i = 0; i < HOLES; i++) {
        holes[i] = api->take(SIZE);
        CHECK(holes[i] && api->take(SIZE));
    }
    size_t start = kernel_calls();
    for (size_t i = 0; i < HOLES; i++) {
        if (i == HOLES / 4)
            CHECK(fit_set_options("purge_delay=0") == 0);
        size_t before = kernel_calls();
        api->give(holes[i]);
        CHECK_AT_MOST(kernel_calls() - before, MOST_CALLS);
    }
    CHECK_AT_MOST(HOLES / 2, kernel_calls() - start);
}

/* Towards the end, few objects are left but most pages still hold one. Purging each page as its
 * last object went would take a call for each. */
ISOLATED(a_teardown_in_random_order_purges_many_pages_a_call, VIA_MAIN, VALUES(48), MEASURED)
{
    enum { BYTES = 48 * MIB };
    static void *objects[BYTES / 48];
    size_t count = BYTES / value;
    for (size_t i = 0; i < count; i++)
        objects[i] = chain_take(1, value);
    shuffle(objects, count);
    size_t before = kernel_calls();
    for (size_t i = 0; i < count; i++)
        api->give(objects[i]);
    CHECK_AT_MOST(kernel_calls() - before, BYTES / (8 * KIB));
}

static void replace_at_random(size_t turns)
{
    static void *requests[200];
    static unsigned seed = 1;
    for (; turns > 0; turns--) {
        void **request = &requests[(size_t)rand_r(&seed) % COUNT_OF(requests)];
        size_t size = value >> rand_r(&seed) % 8;
        chain_give(*request);
        *request = chain_take(1, size / 2 + (size_t)rand_r(&seed) % (size / 2));
    }
}

static void serve_steadily(void)
{
    enum { TURNS = 20000 };
    replace_at_random(TURNS);
    size_t calls = kernel_calls(), faults = page_faults();
    replace_at_random(TURNS);
    CHECK_AT_MOST(kernel_calls() - calls, TURNS / 100);
    CHECK_AT_MOST(page_faults() - faults, TURNS * (value / 5) / (4 * KIB) / 100);
}

ISOLATED(a_steady_server_makes_almost_no_system_calls, VIA_USUAL, VALUES(64 * KIB, 2 * MIB))
{
    serve_steadily();
}

ISOLATED(nor_does_it_under_a_small_trim_threshold, VIA_MALLOC, VALUES(64 * KIB, MIB))
{
    CHECK(mallopt(M_TRIM_THRESHOLD, 128 * KIB) == 1);
    serve_steadily();
}

/* As an emulator or a filter may, from any moment on. */
ISOLATED(calloc_gives_zeros_though_a_purge_only_pretends, VIA_MAIN, VALUES(100000, 3 * MIB))
{
    void *blocks[40];
    for (int round = 0; round < 3; round++) {
        for (size_t i = 0; i < COUNT_OF(blocks) / (value < MIB ? 1 : 4); i++) {
            CHECK((blocks[i] = api->take_zeroed(1, value)) && is_filled(blocks[i], 0, value));
            memset(blocks[i], 0x55, value);
        }
        CHECK(api->take(value));
        if (round == 1)
            kernel_ignore_advice();
        for (size_t i = 0; i < COUNT_OF(blocks) / (value < MIB ? 1 : 4); i++)
            api->give(blocks[i]);
        fit_purge();
    }
    check_heap();
}

ISOLATED(creating_a_heap_may_fail_at_any_system_call, VIA_FIT)
{
    fit_heap *heap = NULL;
    for (successes = 0; !heap; successes++) {
        const char *error = NULL;
        kernel_fail(CALL_ANY, successes, SIZE_MAX);
        heap = fit_heap_create(NULL, &error);
        CHECK(heap || (errno == ENOMEM && error));
    }
    kernel_fail(0, 0, 0);
    CHECK(kernel_failures() > 0);
    CHECK(fit_heap_malloc(heap, TAGGED_SIZE) && fit_heap_check(heap, NULL) == 0);
    fit_heap_destroy(heap);
}

static void set_page_size(void)
{
    kernel_set_page_size(value);
}

#define LARGE_PAGES VALUES(16 * KIB, 64 * KIB), .before_start = set_page_size

/* A purge that assumed small pages would clear the blocks between the holes. */
static void work_on_large_pages(void)
{
    block kept[100], holes[COUNT_OF(kept)];
    for (size_t i = 0; i < COUNT_OF(kept); i++) {
        holes[i] = block_take(5000 + i * 3000);
        memset(holes[i].ptr, 1, holes[i].size);
        kept[i] = block_take(CACHED_SIZE);
    }
    for (size_t i = 0; i < COUNT_OF(kept); i++)
        api->give(holes[i].ptr);
    CHECK(fit_purge() > 0);
    for (size_t i = 0; api->take_zeroed && i < COUNT_OF(kept); i++)
        try_zeroed(holes[i].size);
    work();
    CHECK_EQUAL(refusals, 0);
    for (size_t i = 0; i < COUNT_OF(kept); i++)
        block_give(kept[i]);
    check_heap();
}

ISOLATED(the_page_size_is_read_at_run_time, VIA_USUAL | VIA_OS_HEAP, LARGE_PAGES)
{
    work_on_large_pages();
}

ISOLATED(the_page_size_is_read_at_run_time_without_the_break, VIA_USUAL, LARGE_PAGES,
         .options = "growth=mmap")
{
    work_on_large_pages();
}

ISOLATED(valloc_and_pvalloc_use_the_real_page_size, VIA_MALLOC, LARGE_PAGES)
{
    for (int i = 0; i < 8; i++) {
        void *aligned = valloc(1), *rounded = pvalloc(1);
        CHECK(aligned && is_aligned(aligned, value) && rounded && is_aligned(rounded, value));
        CHECK_AT_MOST(value, malloc_usable_size(rounded));
    }
}
