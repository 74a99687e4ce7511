/* Assertions for code that runs in a process of its own. Unlike cmocka's, they allocate nothing,
 * and work on any thread, before main and after exit. */
#ifndef TESTS_SUPPORT_CHECK_H
#define TESTS_SUPPORT_CHECK_H

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define KIB ((size_t)1024)
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

#define CHECK(condition) ((condition) ? (void)0 : check_failed(__FILE__, __LINE__, #condition))
#define CHECK_AT_MOST(low, high) check_range(__FILE__, __LINE__, #low " <= " #high, low, high, true)
#define CHECK_EQUAL(a, b) check_range(__FILE__, __LINE__, #a " == " #b, a, b, false)

__attribute__((noreturn)) static inline void check_failed(const char *file, int line,
                                                          const char *text)
{
    fprintf(stderr, "%s:%d: failed: %s\n", file, line, text);
    _exit(EXIT_FAILURE);
}

static inline void check_range(const char *file, int line, const char *text, size_t left,
                               size_t right, bool may_be_less)
{
    if (left == right || (may_be_less && left < right))
        return;
    fprintf(stderr, "left is %zu, right is %zu\n", left, right);
    check_failed(file, line, text);
}

#endif
