/* Pointers that the heap never gave out. */
#include "expect.h"

#include <my_malloc.h>
#include <string.h>
#include <sys/mman.h>

enum place { STACK, GLOBAL, CODE, NO_ACCESS, UNMAPPED, NEAR_NULL, KERNEL, ABOVE_THE_BREAK };
#define EVERY_PLACE                                                                                \
    VALUES(STACK, GLOBAL, CODE, NO_ACCESS, UNMAPPED, NEAR_NULL, KERNEL, ABOVE_THE_BREAK)

/* Reading a tag before these last ones would crash. */
static void *foreign_pointer(void)
{
    static _Alignas(16) char global[64];
    take_fenced();
    char *pages = mmap(NULL, MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(pages != MAP_FAILED);
    switch (value) {
    case STACK:
        return __builtin_frame_address(0);
    case GLOBAL:
        return global + 16;
    case CODE:
        return (void *)foreign_pointer;
    case ABOVE_THE_BREAK:
        return (char *)sbrk(64) + 16;
    case NO_ACCESS:
        return pages + MIB / 2;
    case UNMAPPED:
        return munmap(pages, MIB) == 0 ? pages + MIB / 2 : NULL;
    case NEAR_NULL:
        return (void *)16;
    default:
        return (void *)(UINTPTR_MAX - 15);
    }
}

static void expect_foreign_free(void *ptr)
{
    expect_bad_free(FIT_MISUSE_FOREIGN_POINTER, "free of a foreign pointer", ptr);
}

static void expect_foreign_realloc(void *ptr)
{
    expect_bad_realloc(FIT_MISUSE_FOREIGN_POINTER, "realloc of a foreign pointer", ptr, 100);
}

MISTAKE(a_free_of_a_foreign_pointer_is_caught, VIA_ALL, EVERY_PLACE)
{
    expect_foreign_free(foreign_pointer());
}

MISTAKE(a_realloc_of_a_foreign_pointer_is_caught, VIA_RESIZING, EVERY_PLACE)
{
    expect_foreign_realloc(foreign_pointer());
}

MISTAKE(a_size_query_of_a_foreign_pointer_is_caught, VIA_SIZE_QUERY, EVERY_PLACE)
{
    expect_bad_size_query(FIT_MISUSE_FOREIGN_POINTER, "size query of a foreign pointer",
                          foreign_pointer());
}

MISTAKE(a_block_of_glibc_is_foreign, VIA_ALL & ~VIA_DROP_IN, VALUES(SLAB_SIZE, LARGE_SIZE))
{
    take_fenced();
    void *theirs = malloc(value);
    expect_foreign_free(theirs);
    free(theirs);
}

MISTAKE(a_block_of_the_main_heap_is_foreign_to_the_others, VIA_UNCACHED, VALUES(EVERY_SIZE))
{
    void *theirs = fit_malloc(value);
    expect_foreign_free(theirs);
    fit_free(theirs);
}

MISTAKE(a_block_of_the_policy_heap_is_foreign_to_the_others, VIA_ALL & ~VIA_POLICY_HEAP,
        VALUES(SLAB_SIZE, CACHED_SIZE, MAPPED_SIZE))
{
    void *theirs = ff_malloc(value);
    expect_foreign_free(theirs);
    ff_free(theirs);
}

MISTAKE(a_block_of_a_created_heap_is_foreign_to_the_others, VIA_RESIZING,
        VALUES(SLAB_SIZE, CACHED_SIZE, MAPPED_SIZE))
{
    fit_heap *other = fit_heap_create(NULL, NULL);
    void *theirs = fit_heap_malloc(other, value);
    expect_foreign_realloc(theirs);
    fit_heap_free(other, theirs);
}

MISTAKE(a_block_of_a_destroyed_heap_is_foreign, VIA_ALL, VALUES(SLAB_SIZE, LARGE_SIZE))
{
    fit_heap *other = fit_heap_create(NULL, NULL);
    void *theirs = fit_heap_malloc(other, value);
    fit_heap_destroy(other);
    expect_foreign_free(theirs);
}

/* The block must still be there to free afterwards. */
static void expect_interior_free(unsigned char *ptr, size_t offset)
{
    expect_bad_free(FIT_MISUSE_INTERIOR_POINTER, "free of an interior pointer", ptr + offset);
    api->give(ptr);
}

MISTAKE(a_free_of_an_unaligned_pointer_is_caught, VIA_ALL, VALUES(EVERY_SIZE))
{
    expect_interior_free(take_fenced(), 1);
}

MISTAKE(a_free_just_inside_a_block_is_caught, VIA_ALL, VALUES(EVERY_SIZE))
{
    expect_interior_free(take_fenced(), 16);
}

MISTAKE(a_free_near_the_end_of_a_zeroed_block_is_caught, VIA_ALL, VALUES(EVERY_SIZE))
{
    unsigned char *ptr = take_fenced();
    memset(ptr + value - SLAB_SIZE, 0, SLAB_SIZE);
    expect_interior_free(ptr, value - 16);
}

/* The bytes around the pointer are a true copy of a block, tags and all. */
MISTAKE(a_free_of_a_copied_block_is_caught, VIA_ALL, VALUES(TAGGED_SIZE, MAPPED_SIZE))
{
    enum { TAG = 8, OFFSET = 4096 };
    unsigned char *ptr = take_fenced(), *model = block_take(CACHED_SIZE).ptr;
    memcpy(ptr + OFFSET - TAG, model - TAG, TAG + CACHED_SIZE + TAG);
    expect_interior_free(ptr, OFFSET);
}

/* The old tags are still there, inside the new block. */
MISTAKE(a_stale_pointer_into_a_newer_block_is_caught, VIA_ALL, VALUES(CACHED_SIZE, TAGGED_SIZE))
{
    fit_purge(); /* or a slab from start-up might be released beside the first */
    unsigned char *first = api->take(value), *second = api->take(value);
    block_take(value);
    api->give(second);
    api->give(first);
    fit_purge();
    unsigned char *both = api->take(2 * value);
    CHECK(both < second && second < both + 2 * value);
    expect_interior_free(both, (size_t)(second - both));
}

MISTAKE(a_realloc_of_an_interior_pointer_is_caught, VIA_RESIZING, VALUES(EVERY_SIZE))
{
    unsigned char *ptr = take_fenced();
    expect_bad_realloc(FIT_MISUSE_INTERIOR_POINTER, "realloc of an interior pointer", ptr + 32, 8);
    block_give((block){ptr, value});
}

MISTAKE(a_size_query_of_an_interior_pointer_is_caught, VIA_SIZE_QUERY, VALUES(EVERY_SIZE))
{
    unsigned char *ptr = take_fenced();
    expect_bad_size_query(FIT_MISUSE_INTERIOR_POINTER, "size query of an interior pointer",
                          ptr + 32);
    block_give((block){ptr, value});
}
