/* Which of a heap's pages are huge ones. Wherever dense memory is about to enter a clean huge page,
 * for the first time or after a purge, all of that page is faulted in before any tag is written
 * there. Those that lie wholly inside a block are left for the program to fault in. */
#ifndef FITALLOC_HEAP_HUGE_PAGES_H
#define FITALLOC_HEAP_HUGE_PAGES_H

#include "heap/heap.h"
#include "pages/huge.h"

/* A block of more than this is offered huge pages on trust, as it is nearly always filled from the
 * front, and then wastes at most one. Its ends get none, as often only an end is used. */
#define MAX_UNTRUSTED_SIZE (8 * MIB)
#define UNTRUSTED_END (512 * KIB)

/* What a request knows and learns about its pages. */
struct paging {
    enum purpose purpose;
    bool is_judged, is_dense; /* it is judged at most once, and only if that matters */
    bool needs_dirty;         /* a free block will not do if over a quarter of the cut is clean */
    bool is_mapped;           /* the block has a fresh mapping of its own */
    struct span reserved;     /* a huge page that must be dealt with before the cut */
    char *faulted;            /* one beyond the end of the heap, which it has waited for */
    struct span used;         /* the pages that stopped being purgeable */
    size_t fresh_bytes;       /* the pages that became resident */
    struct span zero;         /* some of the block's pages, which were clean */
    size_t scattered_bytes;   /* the others that were */
};

/* Whether at least half of these pages were clean, besides the run that is known. It is then
 * cheaper to have the OS replace them all than to fault in or clear the rest. */
static inline bool pages_are_mostly_fresh(struct span pages, const struct paging *paging)
{
    size_t scattered = paging->scattered_bytes;
    return scattered >= 4 * MIN_PAGE &&
           2 * scattered > span_size(pages) - span_size(span_overlap(paging->zero, pages));
}

/* Whether a new block of this size should bring huge pages in. May make system calls. */
bool huge_pages_are_wanted(fit_heap *heap, size_t size, struct paging *paging);

/* For a block that is not known to be dense: whether it gets huge pages on trust. */
bool huge_pages_are_risked(const fit_heap *heap, size_t size, const struct paging *paging);

/* Fills a clean huge page that is about to join the heap, and makes it dirty. */
void huge_page_enter(fit_heap *heap, struct span page, struct paging *paging);

/* For a cut that would reach `page` in a free block, whose bin is locked. Returns true if that page
 * is mostly clean, and the request has yet to be judged or is dense. In the latter case it marks
 * the page as busy. The caller must then unlock, call the second function and search again. */
bool huge_page_reserve(fit_heap *heap, struct block *block, size_t size, struct span page,
                       struct paging *paging);
void huge_page_resolve(fit_heap *heap, size_t size, struct paging *paging);

/* For a block that has just been cut, with no bin locked: offers it huge pages, and samples it.
 * Only its first `size` bytes go to the program now, if it is a run of several. */
void huge_pages_note_block(fit_heap *heap, struct block *block, size_t size, struct paging *paging);

#endif
