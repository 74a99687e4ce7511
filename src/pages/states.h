/* The state of each page of a segment, in two bitmaps:
 *
 *     dirty  busy
 *       0     0    clean: fresh or purged, so not resident, and reads as zero
 *       1     0    dirty: taken to be resident
 *       0     1    being purged or filled, by a thread that holds no lock
 *       1     1    locked: the OS refused to purge it
 *
 * Only a page that lies wholly inside a free block is ever other than dirty. So the lock of that
 * block's bin guards its state, except that a purge or a fill ends without it. Neighbours share
 * words, which therefore change atomically. Every span here is made of whole pages. */
#ifndef FITALLOC_PAGES_STATES_H
#define FITALLOC_PAGES_STATES_H

#include "base/base.h"

/* The bytes of a span that were not dirty. */
struct page_census {
    size_t clean, locked;
};

struct page_census pages_count(struct span pages);

/* Makes the pages dirty; none may be busy. Sets `*zero` to a long run that was clean, if any. */
struct page_census pages_touch(struct span pages, struct span *zero);

/* A fill passes through the locked state as it ends, so this counts locked pages too. */
bool pages_are_busy(struct span pages);

/* The end of the last dirty page, or the start of the span if it has none. */
char *pages_dirty_end(struct span pages);

/* Before and after the system call. */
enum page_state { PAGES_CLEAN, PAGES_DIRTY, PAGES_LOCKED };
struct page_census pages_begin_call(struct span pages);
void pages_end_call(struct span pages, enum page_state state);

/* For pages that are about to be unmapped, so that they are clean if fetched again. */
void pages_forget(struct span pages);

#endif
