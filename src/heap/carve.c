#include "heap/carve.h"

#include "heap/allowance.h"
#include "heap/usage.h"
#include "pages/states.h"

#include <string.h>

#define MIN_SCATTERED (16 * KIB) /* faulting this in costs more than a system call */

bool heap_is_purging(fit_heap *heap, struct span pages)
{
    return load_acquire(&heap->purges_under_way) != 0 && pages_are_being_purged(pages);
}

void heap_use_pages(fit_heap *heap, struct span pages, struct fresh *fresh)
{
    if (span_is_empty(pages))
        return;
    struct page_census census = pages_touch(pages, &fresh->zero);
    size_t given_back = census.clean + census.locked;
    allowance_add_dirty(heap, given_back - span_size(pages));
    if (LIKELY(given_back == 0))
        return;
    fresh->bytes += census.clean;
    usage_add_resident(heap, census.clean);
    allowance_note_fault(heap, given_back);
}

/* Only the longest run of fresh pages is known. If there are many others, the OS clears all. */
void clear_payload(struct span payload, struct fresh fresh)
{
    size_t page = os_page_size();
    struct span zero = span_overlap(fresh.zero, payload);
    struct span pages = {align_up(payload.start, page), align_down(payload.end, page)};
    size_t scattered = sub_or_zero(fresh.bytes, span_size(fresh.zero));
    if (scattered >= MIN_SCATTERED && 2 * scattered > span_size(payload) - span_size(zero) &&
        !span_is_empty(pages) && os_purge(pages))
        zero = pages;
    if (span_is_empty(zero))
        zero = (struct span){payload.end, payload.end};
    memset(payload.start, 0, (size_t)(zero.start - payload.start));
    memset(zero.end, 0, (size_t)(payload.end - zero.end));
}
