/* Keeping the main heap within its allowance: merging what the central lists hold, and purging. The
 * caller holds no lock. */
#ifndef FITALLOC_CACHE_SETTLE_H
#define FITALLOC_CACHE_SETTLE_H

#include "base/base.h"

/* Brings the heap towards its allowance, as far as one call may, and by `extra` bytes more. The
 * thread's next free goes on with any rest. Returns whether it gave anything up. */
bool settle(size_t extra);

/* The same, after doing what is due by the clock. */
void settle_by_clock(uint64_t now_ms, size_t extra);

/* Many calls' worth, for a thread that has emptied its cache and may make no further call. */
void settle_for_good(void);

#endif
