/* What the allocator prints. */
#ifndef TESTS_OPERATE_CAPTURE_H
#define TESTS_OPERATE_CAPTURE_H

#include "support/isolated.h"

#include <string.h>

typedef struct captured {
    int status;       /* as from waitpid */
    const char *text; /* valid until the next capture */
} captured;

/* Runs `body` in a forked child that then exits, and collects its stderr. */
captured capture(void (*body)(void));

/* The number that follows the first `label` in `text`. */
size_t number_after(const char *text, const char *label);

#endif
