/* A tour of the allocator's paths, for tests of what it calls along the way. Each leg uses the
 * family under test, and makes no system call of its own but for threads and fork. */
#ifndef TESTS_HOSTS_TOUR_H
#define TESTS_HOSTS_TOUR_H

#include <stdbool.h>
#include <stddef.h>

enum tour_leg {
    TOUR_SIZES,
    TOUR_VERY_LARGE,
    TOUR_SPIKES,
    TOUR_MONITORING,
    TOUR_THREADS,
    TOUR_FORK,
    TOUR_MISUSE, /* writes reports to stderr */
    TOUR_LIMIT,
    TOUR_HEAPS
};

#define EVERY_LEG                                                                                  \
    TOUR_SIZES, TOUR_VERY_LARGE, TOUR_SPIKES, TOUR_MONITORING, TOUR_THREADS, TOUR_FORK,            \
        TOUR_MISUSE, TOUR_LIMIT, TOUR_HEAPS

void tour(size_t leg);

struct outcome;

/* The process exited with status 0, and wrote nothing to stderr but the allocator's reports. */
bool tour_succeeded(const struct outcome *result);

#endif
