/* A spike of blocks, for the tests of when memory goes back. */
#ifndef TESTS_FAULTS_SPIKE_H
#define TESTS_FAULTS_SPIKE_H

#include "support/isolated.h"

#define SPIKE_BYTES (64 * MIB)
#define PAGE (4 * KIB)
#define MIXED 0 /* as a size: any from 16 bytes to 1 KiB */

enum { MAX_BLOCKS = 1 << 20 };

extern void *blocks[MAX_BLOCKS];
extern size_t count;
extern size_t start; /* the resident bytes before the spike */

/* Its blocks are of the test's value. */
void take_spike(size_t bytes);
void free_every(size_t first, size_t step);
void check_little_is_held(size_t excused);

#endif
