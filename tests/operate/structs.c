/* Structs from programs that were built against other releases, and options that make no sense. */
#include "support/isolated.h"

#include <errno.h>
#include <string.h>

enum { UNTOUCHED = 0x5a, WORD = sizeof(size_t) };

typedef union any_struct {
    size_t size;
    fit_stats stats;
    fit_bin_stats bin;
    fit_check check;
    char bytes[2 * sizeof(fit_stats)];
} any_struct;

enum kind { STATS, BIN_STATS, CHECK_RESULT };
#define EVERY_KIND VALUES(STATS, BIN_STATS, CHECK_RESULT)
static const size_t present_sizes[] = {sizeof(fit_stats), sizeof(fit_bin_stats), sizeof(fit_check)};

static int query(any_struct *any, size_t size)
{
    memset(any, UNTOUCHED, sizeof *any);
    any->size = size;
    return value == STATS       ? fit_get_stats(api->heap(), &any->stats)
           : value == BIN_STATS ? fit_get_bin_stats(api->heap(), 0, &any->bin)
                                : fit_heap_check(api->heap(), &any->check);
}

static void check_filled_to(size_t size)
{
    any_struct present, other;
    size_t known = size < present_sizes[value] ? size : present_sizes[value];
    block_take(TAGGED_SIZE);
    CHECK(query(&present, present_sizes[value]) == 0 && query(&other, size) == 0);
    CHECK_EQUAL(other.size, size);
    CHECK(memcmp(other.bytes + WORD, present.bytes + WORD, known - WORD) == 0);
    CHECK(is_filled(other.bytes + known, 0, size - known));
    CHECK(is_filled(other.bytes + size, UNTOUCHED, sizeof other - size));
}

ISOLATED(an_older_struct_gets_its_own_fields_only, VIA_FF, EVERY_KIND)
{
    check_filled_to(present_sizes[value] - WORD);
}

ISOLATED(a_newer_struct_gets_zero_in_unknown_fields, VIA_FF, EVERY_KIND)
{
    check_filled_to(present_sizes[value] + WORD + WORD);
}

ISOLATED(a_size_that_was_never_set_is_refused, VIA_FF, EVERY_KIND)
{
    static const size_t sizes[] = {0, 1, WORD + 1, SIZE_MAX - 7};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        any_struct any;
        CHECK_EQUAL(query(&any, sizes[i]), EINVAL);
        CHECK(is_filled(any.bytes + WORD, UNTOUCHED, sizeof any - WORD));
    }
}

static void check_refused(const fit_heap_options *options, const char *name)
{
    const char *error = NULL;
    errno = 0;
    if (fit_heap_create(options, &error) || errno != EINVAL || !error)
        check_failed(__FILE__, __LINE__, name);
    if (strncmp(error, name, strlen(name)) != 0 || error[strlen(name)] != ' ')
        check_failed(name, __LINE__, error);
    CHECK(!fit_heap_create(options, NULL));
}

static void check_accepted(const fit_heap_options *options)
{
    fit_heap *heap = fit_heap_create(options, NULL);
    CHECK(heap && fit_heap_malloc(heap, MIB));
    fit_heap_destroy(heap);
}

#define WITH(...) (&(fit_heap_options){.size = sizeof(fit_heap_options), __VA_ARGS__})

ISOLATED(a_bad_heap_option_is_refused_by_name, VIA_FIT)
{
    static char buffer[256];
    check_refused(&(fit_heap_options){.size = 0}, "size");
    check_refused(WITH(.policy = FIT_NEXT_FIT + 1), "policy");
    check_refused(WITH(.policy = -1), "policy");
    check_refused(WITH(.order = FIT_ORDER_SIZE + 1), "order");
    check_refused(WITH(.classes = FIT_CLASSES_ONE_LIST + 1), "classes");
    check_refused(WITH(.merging = FIT_MERGE_OFF + 1), "merging");
    check_refused(WITH(.split_threshold = 31), "split_threshold");
    check_refused(WITH(.policy = FIT_FIRST_FIT, .good_enough = 64), "good_enough");
    check_refused(WITH(.limit = 31), "limit");
    check_refused(WITH(.buffer_size = sizeof buffer), "buffer");
    check_refused(WITH(.buffer = buffer), "buffer_size");
    check_refused(WITH(.buffer = buffer, .buffer_size = SIZE_MAX), "buffer_size");
}

ISOLATED(older_options_are_not_read_past_their_size, VIA_FIT)
{
    check_accepted(&(fit_heap_options){.size = offsetof(fit_heap_options, limit), .limit = 1});
}

ISOLATED(newer_options_are_accepted_while_the_unknown_ones_are_zero, VIA_FIT)
{
    struct {
        fit_heap_options known;
        size_t unknown;
    } newer = {.known.size = sizeof newer};
    check_accepted(&newer.known);
    newer.unknown = 1;
    check_refused(&newer.known, "size");
}
