/* Tests of mistakes. MISUSE_RESPONSE in the environment picks how the allocator is to respond:
 * abort (the default), report, or handler. The case prints the line that it expects on stdout, and
 * passes if stderr ends up the same. */
#ifndef TESTS_MISUSE_EXPECT_H
#define TESTS_MISUSE_EXPECT_H

#include "support/isolated.h"

/* The body makes one mistake. If the program goes on, the heap must still work afterwards. */
#define MISTAKE(test, ...)                                                                         \
    static void test##_body(void);                                                                 \
    ISOLATED(test, __VA_ARGS__, .passed = was_reported)                                            \
    {                                                                                              \
        run_mistake(test##_body);                                                                  \
    }                                                                                              \
    static void test##_body(void)

bool was_reported(const outcome *result);
void run_mistake(void (*body)(void));

/* A block of `value` bytes, with blocks in use on both sides so that it cannot merge. */
unsigned char *take_fenced(void);

/* Announces the report that a coming call must make. */
void expect_report(fit_misuse kind, const char *what, const void *address);

/* Whether the expected report has been made yet. */
bool report_was_made(void);

/* Each makes a call on `ptr` that must be reported as `what`, and must change nothing. */
void expect_bad_free(fit_misuse kind, const char *what, void *ptr);
void expect_bad_realloc(fit_misuse kind, const char *what, void *ptr, size_t size);
void expect_bad_size_query(fit_misuse kind, const char *what, void *ptr);

#endif
