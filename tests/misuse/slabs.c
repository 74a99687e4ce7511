/* Mistakes with objects that have no tags: small ones, and aligned buffers of whole pages. */
#include "expect.h"

#include <string.h>

#define PAGE (4 * KIB)
#define BUFFER_SIZES VALUES(PAGE, 3 * PAGE, 12 * PAGE)

static unsigned char *take_buffer(void)
{
    take_fenced();
    return api->take_aligned(PAGE, value);
}

MISTAKE(a_double_free_of_a_buffer_is_caught, VIA_MAIN, BUFFER_SIZES)
{
    unsigned char *ptr = take_buffer();
    api->give(ptr);
    expect_bad_free(FIT_MISUSE_FREED_BLOCK, "double free", ptr);
}

MISTAKE(a_double_free_of_a_buffer_is_caught_back_in_its_slab, VIA_MAIN, BUFFER_SIZES)
{
    unsigned char *ptr = take_buffer();
    CHECK(api->take_aligned(PAGE, value));
    api->give(ptr);
    fit_flush_cache();
    expect_bad_free(FIT_MISUSE_FREED_BLOCK, "double free", ptr);
}

MISTAKE(a_free_of_a_page_inside_a_buffer_is_caught, VIA_MAIN, VALUES(3 * PAGE, 12 * PAGE))
{
    expect_bad_free(FIT_MISUSE_INTERIOR_POINTER, "free of an interior pointer",
                    take_buffer() + 2 * PAGE);
}

MISTAKE(a_write_to_a_freed_buffer_is_caught, VIA_MAIN, BUFFER_SIZES)
{
    unsigned char *ptr = take_buffer();
    api->give(ptr);
    ptr[0] ^= 1;
    expect_report(FIT_MISUSE_WRITE_AFTER_FREE, "write after free to the block", ptr);
    for (int i = 0; !report_was_made(); i++)
        CHECK(i < 100 && api->take_aligned(PAGE, value) != ptr);
}

/* Once the holes from start-up are filled, objects come in address order. So the first gap follows
 * the last one of a slab. */
MISTAKE(an_overrun_of_a_slabs_last_object_is_caught, VIA_MAIN, VALUES(16, 208, LARGEST_SLAB_SIZE))
{
    take_fenced();
    for (size_t bytes = 0; bytes < 64 * KIB; bytes += value)
        CHECK(api->take(value));
    unsigned char *last = api->take(value);
    for (unsigned char *next; (next = api->take(value)) == last + value;)
        last = next;
    last[value] ^= 0x40;
    expect_report(FIT_MISUSE_DAMAGED_TAG, "overrun into the tag of the block", last);
    api->give(last);
    fit_flush_cache();
}

/* The write hides the first free from the second, so the object is listed twice. */
MISTAKE(a_double_free_after_a_write_is_caught_when_the_list_is_emptied, VIA_MAIN, VALUES(16, 208))
{
    unsigned char *ptr = take_fenced();
    api->give(ptr);
    memset(ptr, 0, 16);
    expect_report(FIT_MISUSE_FREED_BLOCK, "double free", ptr);
    api->give(ptr);
    fit_flush_cache();
}

/* A purge makes the thread's next batch its first again, which it would turn round. */
MISTAKE(a_write_to_the_newest_of_several_is_caught_by_the_next_request, VIA_MAIN_HEAP, VALUES(100))
{
    void *older = chain_take(3, value);
    uintptr_t *newest = api->take(value);
    fit_purge();
    chain_give(older);
    api->give(newest);
    *newest = 0;
    expect_report(FIT_MISUSE_WRITE_AFTER_FREE, "write after free to the block", newest);
    CHECK(api->take(value) && report_was_made());
}
