/* How a program tells that fitalloc, and not glibc, served a call. */
#ifndef TESTS_FAULTS_PROGRAMS_LIVE_BYTES_H
#define TESTS_FAULTS_PROGRAMS_LIVE_BYTES_H

#include "support/check.h"

#include <fitalloc.h>
#include <string.h>

static inline size_t live_bytes(void)
{
    fit_stats stats;
    memset(&stats, 0, sizeof stats);
    stats.size = sizeof stats;
    CHECK(fit_get_stats(fit_main_heap(), &stats) == 0);
    return stats.live_bytes;
}

#endif
