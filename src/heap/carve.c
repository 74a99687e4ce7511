#include "heap/carve.h"

#include "heap/usage.h"
#include "pages/states.h"

#include <string.h>

bool heap_pages_are_busy(fit_heap *heap, struct span pages)
{
    return load_acquire(&heap->calls_under_way) != 0 && pages_are_busy(pages);
}

void heap_use_pages(fit_heap *heap, struct span pages, struct paging *paging)
{
    if (span_is_empty(pages))
        return;
    struct page_census census = pages_touch(pages, &paging->zero);
    size_t reused = span_size(pages) - census.clean - census.locked;
    usage_add_dirty(heap, -reused);
    allowance_note_reuse(&heap->allowance, reused);
    usage_add_resident(heap, census.clean);
    paging->fresh_bytes += census.clean;
    paging->scattered_bytes = sub_or_zero(census.clean, span_size(paging->zero));
    paging->used = pages;
}

void carve_wait(fit_heap *heap, size_t size, struct paging *paging)
{
    if (paging->reserved.start)
        huge_page_resolve(heap, size, paging);
    else
        heap_wait_for_call(heap);
}

/* Only the longest run of fresh pages is known. If there are many others, the OS clears all. */
void clear_payload(struct span payload, const struct paging *paging)
{
    size_t page = os_page_size();
    struct span zero = span_overlap(paging->zero, payload);
    struct span pages = {align_up(payload.start, page), align_down(payload.end, page)};
    if (!paging->is_dense && !span_is_empty(pages) && pages_are_mostly_fresh(pages, paging)) {
        huge_pages_withdraw(pages);
        zero = os_purge(pages) ? pages : zero;
    }
    if (span_is_empty(zero) || (!paging->is_mapped && !os_purges_clear()))
        zero = (struct span){payload.end, payload.end};
    memset(payload.start, 0, (size_t)(zero.start - payload.start));
    memset(zero.end, 0, (size_t)(payload.end - zero.end));
}
