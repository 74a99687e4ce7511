/* Asking the kernel for huge pages, and undoing that before their memory goes back.
 *
 * A heap's memory refuses huge pages, or the kernel would fill its purged holes in again. Only a
 * few spans in the whole process are advised otherwise at any time, so the advice cannot split the
 * heaps into many mappings. A huge page that has been faulted in outlasts its advice. */
#ifndef FITALLOC_PAGES_HUGE_H
#define FITALLOC_PAGES_HUGE_H

#include "pages/page_map.h"

static inline struct span huge_page_at(const void *address)
{
    return (struct span){align_down(address, HUGE_PAGE),
                         align_down(address, HUGE_PAGE) + HUGE_PAGE};
}

static inline struct span huge_pages_within(struct span span)
{
    return span_overlap((struct span){align_up(span.start, HUGE_PAGE), span.end},
                        (struct span){span.start, align_down(span.end, HUGE_PAGE)});
}

/* The part of a segment's pages that can go back with no huge page being split. */
struct span huge_pages_spared(struct span pages);

/* No other thread may be using the pages that these three are given. They take the growth lock. */

/* For one clean huge page that the caller is about to fault in. */
void huge_page_request(struct span page);

/* Has whole, clean huge pages faulted in as such when the program comes to them. */
void huge_pages_offer(struct span pages);

/* For any pages of a segment that are about to be purged or unmapped. */
void huge_pages_withdraw(struct span pages);

#endif
