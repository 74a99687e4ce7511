/* cmocka, with the headers that it expects to find before it. */
#ifndef FITALLOC_TESTS_UNIT_H
#define FITALLOC_TESTS_UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <fitalloc.h>

#define TEST(name) static void name(__attribute__((unused)) void **state)

static inline fit_stats main_stats(void)
{
    fit_stats stats = {.size = sizeof stats};
    assert_int_equal(fit_get_stats(fit_main_heap(), &stats), 0);
    return stats;
}

#endif
