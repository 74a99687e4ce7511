/* Writes to the allocator's own bytes: tags, and the links of freed blocks. */
#include "expect.h"

#include <string.h>

enum { TAG_SIZE = 8 };

static const char overrun[] = "overrun into the tag of the block";

/* These sizes are multiples of 16, so the foot tag follows the last byte asked for. Slab objects
 * have no tags. */
#define TAGGED_SIZES CACHED_SIZE, TAGGED_SIZE, LARGE_SIZE

static unsigned char *foot_tag(unsigned char *ptr)
{
    return ptr + (api->usable_size ? api->usable_size(ptr) : value);
}

MISTAKE(an_overrun_by_one_byte_is_caught_by_free, VIA_ALL, VALUES(TAGGED_SIZES))
{
    unsigned char *ptr = take_fenced();
    *foot_tag(ptr) ^= 0x40;
    expect_bad_free(FIT_MISUSE_DAMAGED_TAG, overrun, ptr);
}

MISTAKE(an_overrun_of_a_small_tagged_block_is_caught_by_free, VIA_UNCACHED, VALUES(16, SLAB_SIZE))
{
    unsigned char *ptr = take_fenced();
    memset(foot_tag(ptr), 0, TAG_SIZE);
    expect_bad_free(FIT_MISUSE_DAMAGED_TAG, overrun, ptr);
}

MISTAKE(an_overrun_of_a_huge_block_is_caught_by_free, VIA_ALL & ~VIA_NEW, VALUES(MAPPED_SIZE))
{
    unsigned char *ptr = take_fenced();
    memset(foot_tag(ptr), 'x', TAG_SIZE);
    expect_bad_free(FIT_MISUSE_DAMAGED_TAG, overrun, ptr);
}

MISTAKE(an_overrun_is_caught_by_realloc, VIA_RESIZING, VALUES(TAGGED_SIZES, MAPPED_SIZE))
{
    unsigned char *ptr = take_fenced();
    memset(foot_tag(ptr), 'x', TAG_SIZE);
    expect_bad_realloc(FIT_MISUSE_DAMAGED_TAG, overrun, ptr, 2 * value);
}

MISTAKE(an_underrun_into_the_head_tag_is_caught_by_free, VIA_ALL, VALUES(TAGGED_SIZES, MAPPED_SIZE))
{
    unsigned char *ptr = take_fenced();
    memset(ptr - TAG_SIZE, 'x', TAG_SIZE);
    expect_bad_free(FIT_MISUSE_DAMAGED_TAG, overrun, ptr);
}

MISTAKE(a_changed_size_in_the_head_tag_is_caught_by_free, VIA_ALL, VALUES(TAGGED_SIZES))
{
    unsigned char *ptr = take_fenced();
    ptr[-TAG_SIZE + 1] ^= 1;
    expect_bad_free(FIT_MISUSE_DAMAGED_TAG, overrun, ptr);
}

/* Reading the damaged tag as "free" would merge with memory that is in use. */
MISTAKE(an_overrun_is_caught_when_the_next_block_is_freed, VIA_UNCACHED, VALUES(BINNED_SIZES))
{
    unsigned char *ptr = api->take(value), *next = api->take(value);
    block_take(value);
    memset(foot_tag(ptr), 0xff, TAG_SIZE);
    expect_report(FIT_MISUSE_DAMAGED_TAG, overrun, ptr);
    api->give(next);
}

MISTAKE(an_underrun_is_caught_when_the_previous_block_is_freed, VIA_UNCACHED, VALUES(BINNED_SIZES))
{
    unsigned char *previous = api->take(value), *ptr = api->take(value);
    block_take(value);
    memset(ptr - TAG_SIZE, 0xff, TAG_SIZE);
    expect_report(FIT_MISUSE_DAMAGED_TAG, overrun, ptr);
    api->give(previous);
}

/* Allocates until the damaged block's turn has come. Nothing may overlap on the way. */
static void allocate_until_reported(void)
{
    enum { MOST = 4096 }; /* more than the objects that can be ahead of it in a slab */
    static block taken[MOST];
    size_t count = 0;
    while (!report_was_made()) {
        CHECK(count < MOST && count * value < 64 * MIB);
        taken[count++] = block_take(value);
    }
    while (count)
        block_give(taken[--count]);
}

MISTAKE(an_overrun_into_a_free_block_is_caught_before_it_is_handed_out, VIA_UNCACHED,
        VALUES(BINNED_SIZES))
{
    unsigned char *ptr = take_fenced();
    api->give(ptr);
    memset(ptr - TAG_SIZE, 'x', TAG_SIZE);
    expect_report(FIT_MISUSE_DAMAGED_TAG, overrun, ptr);
    allocate_until_reported();
}

static void write_after_free(unsigned char *ptr, size_t offset, uintptr_t word)
{
    memcpy(ptr + offset, &word, sizeof word);
    expect_report(FIT_MISUSE_WRITE_AFTER_FREE, "write after free to the block", ptr);
}

static unsigned char *freed_block(void)
{
    unsigned char *ptr = take_fenced();
    api->give(ptr);
    return ptr;
}

/* Following this link would hand out memory that is not the heap's. */
MISTAKE(a_link_redirected_after_free_is_caught, VIA_ALL, VALUES(BINNED_SIZES))
{
    static _Alignas(16) char outside[64];
    write_after_free(freed_block(), 0, (uintptr_t)outside + 16);
    allocate_until_reported();
    CHECK(is_filled(outside, 0, sizeof outside));
}

MISTAKE(a_link_cleared_after_free_is_caught, VIA_ALL, VALUES(BINNED_SIZES))
{
    write_after_free(freed_block(), 0, 0);
    allocate_until_reported();
}

/* As a reference count in the first field would be. */
MISTAKE(a_link_decremented_after_free_is_caught, VIA_ALL, VALUES(BINNED_SIZES))
{
    unsigned char *ptr = freed_block();
    write_after_free(ptr, 0, *(uintptr_t *)ptr - 1);
    allocate_until_reported();
}

MISTAKE(a_link_pointed_at_its_own_block_after_free_is_caught, VIA_ALL, VALUES(BINNED_SIZES))
{
    unsigned char *ptr = freed_block();
    write_after_free(ptr, 0, (uintptr_t)ptr);
    allocate_until_reported();
}

MISTAKE(a_write_to_the_second_link_is_caught, VIA_ALL, VALUES(BINNED_SIZES))
{
    write_after_free(freed_block(), sizeof(void *), 0x4141414141414140);
    allocate_until_reported();
}

MISTAKE(a_write_is_caught_after_the_block_has_left_the_cache, VIA_MAIN_HEAP, VALUES(BINNED_SIZES))
{
    unsigned char *ptr = freed_block();
    fit_purge();
    write_after_free(ptr, 0, 0x4141414141414140);
    allocate_until_reported();
}

/* A block in a central list may carry the addresses of others, in its first few hundred bytes. */
MISTAKE(a_write_is_caught_in_a_central_list, VIA_MAIN_HEAP, VALUES(0, 8, 16, 24, 32, 40),
        .options = "purge_delay=never")
{
    size_t offset = value;
    value = LARGE_SIZE; /* which a new thread's list does not take */
    write_after_free(freed_block(), offset, 0x4141414141414140);
    allocate_until_reported();
}

/* The others of its batch carry nothing. */
MISTAKE(a_write_is_caught_in_any_block_of_a_batch, VIA_MAIN_HEAP, VALUES(0, 8),
        .options = "purge_delay=never")
{
    size_t offset = value;
    unsigned char *row[200]; /* more than a thread's list holds */
    value = CACHED_SIZE;
    for (size_t i = 0; i < COUNT_OF(row); i++)
        row[i] = block_take(value).ptr;
    for (size_t i = 0; i < COUNT_OF(row); i++)
        api->give(row[i]);
    write_after_free(row[10], offset, 0x4141414141414140);
    allocate_until_reported();
}

/* The handler takes objects of this size too, and so fills the list that the slab was made for. */
MISTAKE(a_write_is_caught_while_a_slab_is_being_made, VIA_FIT, VALUES(TAGGED_SIZE))
{
    unsigned char *ptr = freed_block();
    fit_purge();
    write_after_free(ptr, 0, 0x4141414141414140);
    for (int i = 0; !report_was_made(); i++)
        CHECK(i < 100000 && api->take(3 * SLAB_SIZE));
}

MISTAKE(an_underrun_into_a_cached_block_is_caught_before_it_is_handed_out, VIA_MAIN_HEAP,
        VALUES(TAGGED_SIZES), .options = "purge_delay=never")
{
    unsigned char *ptr = freed_block();
    memset(ptr - TAG_SIZE, 'x', TAG_SIZE);
    expect_report(FIT_MISUSE_DAMAGED_TAG, overrun, ptr);
    allocate_until_reported();
}

MISTAKE(a_damaged_link_is_caught_before_merging, VIA_UNCACHED, VALUES(BINNED_SIZES))
{
    block before = block_take(value), freed = block_take(value);
    block_take(value);
    block_give(freed);
    write_after_free(freed.ptr, 0, 0x4141414141414140);
    block_give(before);
    CHECK(report_was_made());
}
