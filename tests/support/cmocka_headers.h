/* cmocka, after the headers that it needs first. */
#ifndef TESTS_SUPPORT_CMOCKA_HEADERS_H
#define TESTS_SUPPORT_CMOCKA_HEADERS_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#endif
