/* cmocka tests whose bodies run in fresh processes: one for each family and value.
 *
 *     ISOLATED(blocks_are_aligned, VIA_USUAL, VALUES(1, 4096))
 *     {
 *         CHECK(is_aligned(api->take(value), 16));
 *     }
 *
 * A failure prints the command that repeats it. An argument to the program, such as 'fork*',
 * selects tests by name. With TEST_BRIEFLY in the environment, only the usual families are tried.
 */
#ifndef TESTS_SUPPORT_ISOLATED_H
#define TESTS_SUPPORT_ISOLATED_H

#include "support/blocks.h"
#include "support/check.h"
#include "support/family.h"
#include "support/process.h"
#include "support/usage.h"

/* In the body's process: the family under test, and the value for this run. */
extern const family *api;
extern size_t value;

typedef struct isolated_test {
    const char *name;
    void (*body)(void);
    unsigned families;
    const size_t *values;
    size_t value_count;
    void (*before_start)(void);      /* runs from .preinit_array, before any constructor */
    bool (*passed)(const outcome *); /* process_succeeded, if NULL */
    const char *options;             /* FITALLOC_OPTIONS */
    int resource;                    /* an RLIMIT_*, set to `limit` before the process starts */
    size_t limit;
    bool unsanitized; /* a sanitizer would spoil what it measures, or cannot run it */
} isolated_test;

/* For a test of how much memory is resident. */
#define MEASURED .unsanitized = true

#define VALUES(...)                                                                                \
    .values = (const size_t[]){__VA_ARGS__},                                                       \
    .value_count = sizeof((const size_t[]){__VA_ARGS__}) / sizeof(size_t)

/* The tests are gathered in a section, because no constructor has run when they are first needed.
 */
#define ISOLATED(test, ...)                                                                        \
    static void test(void);                                                                        \
    static const isolated_test test##_test = {                                                     \
        .name = #test, .body = (test), .families = __VA_ARGS__};                                   \
    static const isolated_test *test##_entry __attribute__((used, section("isolated_tests"))) =    \
        &test##_test;                                                                              \
    static void test(void)

#endif
