/* The three tests that an option needs. */
#ifndef TESTS_OPERATE_OPTION_TEST_H
#define TESTS_OPERATE_OPTION_TEST_H

#include "support/isolated.h"

/* `effect` is true with the option, however it is given, and false without. */
#define OPTION(text, effect, via)                                                                  \
    ISOLATED(effect##_by_the_variable, via, .options = (text))                                     \
    {                                                                                              \
        CHECK(effect());                                                                           \
    }                                                                                              \
    ISOLATED(effect##_by_a_call, via)                                                              \
    {                                                                                              \
        CHECK(fit_set_options(text) == 0);                                                         \
        CHECK(effect());                                                                           \
    }                                                                                              \
    ISOLATED(effect##_only_if_asked, via)                                                          \
    {                                                                                              \
        CHECK(!effect());                                                                          \
    }

#endif
