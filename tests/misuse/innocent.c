/* A correct program is never accused, whatever bytes it stores. */
#include "support/isolated.h"

#include <string.h>

enum { SAVED_BYTES = SLAB_SIZE, TAG_SIZE = 8 };

static void use_every_call(void *ptr)
{
    if (api->usable_size)
        CHECK_AT_MOST(value, api->usable_size(ptr));
    if (api->resize)
        CHECK((ptr = api->resize(ptr, value)));
    api->give(ptr);
}

/* Takes blocks until `wanted` comes back, and frees the others. */
static void take_again(const void *wanted)
{
    void *others = NULL;
    size_t count = 0;
    for (void *ptr; (ptr = api->take(value)) != wanted; chain_push(&others, ptr, sizeof others))
        CHECK(++count < 10000);
    chain_give(others);
}

static void restore_freed_bytes(void (*after_free)(void))
{
    unsigned char saved[SAVED_BYTES];
    block_take(value);
    void *ptr = block_take(value).ptr;
    block_take(value);
    for (int round = 0; round < 3; round++) {
        use_every_call(ptr);
        after_free();
        memcpy(saved, ptr, sizeof saved);
        take_again(ptr);
        memcpy(ptr, saved, sizeof saved);
    }
    api->give(ptr);
    check_heap();
}

static void stay(void)
{
}

static void purge(void)
{
    fit_purge();
}

ISOLATED(a_block_may_hold_the_bytes_that_it_had_while_free, VIA_ALL, VALUES(BINNED_SIZES))
{
    restore_freed_bytes(stay);
}

ISOLATED(a_block_may_hold_the_bytes_that_it_had_in_a_central_list, VIA_MAIN_HEAP,
         VALUES(BINNED_SIZES))
{
    restore_freed_bytes(fit_flush_cache);
}

ISOLATED(a_block_may_hold_the_bytes_that_it_had_in_its_slab, VIA_MAIN_HEAP, VALUES(BINNED_SIZES))
{
    restore_freed_bytes(purge);
}

ISOLATED(a_block_may_hold_the_bytes_of_another_that_is_free, VIA_ALL, VALUES(BINNED_SIZES))
{
    void *live = block_take(value).ptr, *freed = block_take(value).ptr;
    block_take(value);
    api->give(freed);
    use_every_call(memcpy(live, freed, SAVED_BYTES));
    check_heap();
}

/* Each word is a tag that was once valid at that very address. */
ISOLATED(a_block_may_hold_the_tags_that_were_once_in_its_place, VIA_UNCACHED, VALUES(32, 2048))
{
    enum { COUNT = 16 };
    static unsigned char saved[COUNT * (2048 + 2 * TAG_SIZE)];
    unsigned char *row[COUNT];
    for (size_t i = 0; i < COUNT; i++)
        row[i] = block_take(value).ptr;
    size_t span = (size_t)(row[COUNT - 1] - row[0]) + value;
    block after = block_take(value);
    for (size_t i = 1; i < COUNT; i += 2)
        api->give(row[i]);
    CHECK_AT_MOST(span, sizeof saved);
    memcpy(saved, row[0], span);
    for (size_t i = 0; i < COUNT; i += 2)
        api->give(row[i]);
    CHECK(api->take(span) == row[0]);
    memcpy(row[0], saved, span);
    block_give(after);
    check_heap();
    api->give(row[0]);
    check_heap();
}

ISOLATED(every_usable_byte_may_hold_any_pattern, VIA_ALL, VALUES(16, BINNED_SIZES))
{
    for (int round = 0; round < 4; round++) {
        uintptr_t *words = api->take(value);
        CHECK(words);
        uintptr_t patterns[] = {0, UINTPTR_MAX, (uintptr_t)words, value + 2 * TAG_SIZE};
        size_t usable = api->usable_size ? api->usable_size(words) : value;
        for (size_t i = 0; i < usable / sizeof *words; i++)
            words[i] = patterns[round];
        use_every_call(words);
    }
    check_heap();
}

/* Fresh blocks may still hold what the allocator wrote, and the program need not overwrite it. */
ISOLATED(a_block_may_be_freed_without_being_written, VIA_ALL, VALUES(EVERY_SIZE))
{
    for (int round = 0; round < 100; round++) {
        void *pair[] = {api->take(value), api->take(value)};
        use_every_call(pair[round % 2]);
        use_every_call(pair[1 - round % 2]);
        if (round % 10 == 0)
            fit_purge();
    }
    check_heap();
}

ISOLATED(a_heap_may_live_in_a_block_of_another, VIA_ALL, VALUES(TAGGED_SIZE, MAPPED_SIZE))
{
    fit_heap_options options = {.size = sizeof options, .buffer_size = value};
    options.buffer = api->take(value);
    fit_heap *inner = fit_heap_create(&options, NULL);
    CHECK(inner);
    void *kept = fit_heap_malloc(inner, 100), *freed = fit_heap_malloc(inner, 100);
    CHECK(kept && freed);
    fit_heap_free(inner, freed);
    check_heap();
    fit_heap_destroy(inner);
    api->give(options.buffer);
    check_heap();
}
