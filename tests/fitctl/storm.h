/* Threads that keep every part of the allocator busy, and abort if a block is spoilt. */
#ifndef TESTS_FITCTL_STORM_H
#define TESTS_FITCTL_STORM_H

#include <stdlib.h>

#define REQUIRE(condition) ((condition) ? (void)0 : abort())

void storm_start(void);
void storm_stop(void);

#endif
