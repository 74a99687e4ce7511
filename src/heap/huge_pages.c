#include "heap/huge_pages.h"

#include "base/settings.h"
#include "heap/allowance.h"
#include "pages/states.h"

/* A heap's last huge page is half empty on average. From here on that is a small share. */
#define MIN_HEAP_SIZE (16 * MIB)

/* Kernels with larger pages have huge ones that no call could afford to clear. */
#define MAX_HUGE_PAGE (2 * MIB)

/* Dense blocks earn credit, and others spend it four times as fast. So in the long run, at most a
 * fifth of what lands in huge pages is not known to be used. */
#define SPARSE_WEIGHT 4
#define MIN_CREDIT (8 * MIB)
#define MAX_CREDIT (12 * MIB)

#define LOOKAHEAD (256 * KIB) /* no dense block, nor the main heap's step, is larger */

void huge_pages_note_use(fit_heap *heap, size_t bytes, size_t size, bool is_slab)
{
    size_t credit = load_relaxed(&heap->dense_credit);
    bool is_dense = is_slab || size <= MIN_PAGE + BLOCK_OVERHEAD;
    store_relaxed(&heap->dense_credit, is_dense ? min_size(credit + bytes, MAX_CREDIT)
                                                : sub_or_zero(credit, bytes * SPARSE_WEIGHT));
}

bool huge_pages_are_wanted(const fit_heap *heap)
{
    return load_relaxed(&heap->dense_credit) >= MIN_CREDIT && !heap_has_buffer(heap) &&
           load_relaxed(&heap->segment_bytes) >= MIN_HEAP_SIZE &&
           os_huge_page_size() <= MAX_HUGE_PAGE &&
           load_relaxed(&settings.huge_pages) == HUGE_PAGES_AUTO;
}

struct span huge_pages_next(const fit_heap *heap)
{
    struct span none = {NULL, NULL};
    size_t size = os_huge_page_size();
    if (!huge_pages_are_wanted(heap))
        return none;
    char *end = (char *)heap->newest->end;
    char *start = align_up(end, size);
    return start < end + LOOKAHEAD && start + size != heap->populated_end
               ? (struct span){start, start + size}
               : none;
}

void huge_pages_begin(fit_heap *heap, struct span huge_page)
{
    struct span zero = {NULL, NULL};
    heap->populated_end = huge_page.end;
    allowance_note_fault(heap, pages_touch(huge_page, &zero).clean);
    os_advise_huge_pages(huge_page, true);
}

void huge_pages_finish(struct span huge_page)
{
    if (span_is_empty(huge_page))
        return;
    os_populate(huge_page);
    os_advise_huge_pages(huge_page, false);
}
