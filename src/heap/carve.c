#include "heap/carve.h"

#include "heap/allowance.h"
#include "heap/usage.h"
#include "pages/states.h"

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
