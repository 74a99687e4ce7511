/* The state of each page of a segment, and purging by the clock algorithm.
 *
 * Only a page that lies wholly inside a free block is ever other than dirty, so the lock of that
 * block's bin guards its state. Every span here is made of whole pages. */
#ifndef FITALLOC_PAGES_STATES_H
#define FITALLOC_PAGES_STATES_H

#include "base/base.h"

enum page_state {
    PAGE_CLEAN, /* fresh or purged: reads as zero */
    PAGE_IDLE,  /* was free at the last sweep, and has been ever since */
    PAGE_DIRTY  /* a bit that the others lack */
};

/* Makes the pages dirty. Returns the bytes that were clean, and sets `*zero` to their longest run.
 */
size_t pages_touch(struct span pages, struct span *zero);

/* Makes the dirty pages idle. */
void pages_age(struct span pages);

/* Purges idle pages, and dirty ones if `dirty_too`. Stops near `budget` bytes; returns the bytes.
 */
size_t pages_purge(struct span pages, bool dirty_too, size_t budget);

/* For pages that are about to be unmapped, so that they are fresh if fetched again. */
void pages_forget(struct span pages);

#endif
