#include "heap/huge_pages.h"

#include "heap/dirty.h"
#include "heap/usage.h"
#include "pages/states.h"

/* A heap's last huge page is half empty on average. From here on that is a small share. */
#define MIN_HEAP_SIZE (8 * MIB)

/* Kernels with larger pages have huge ones that no call could afford to clear. */
static bool are_automatic(const fit_heap *heap)
{
    return load_relaxed(&settings.huge_pages) == HUGE_PAGES_AUTO && !heap_has_buffer(heap) &&
           os_huge_page_size() == HUGE_PAGE;
}

/* Most of a new huge page is idle at first, so the allowance must have room for that. */
static bool are_possible(fit_heap *heap, size_t size)
{
    struct holdings now = heap_holdings(heap);
    return density_is_possible(&heap->density) && are_automatic(heap) &&
           max_size(now.resident + size, load_relaxed(&heap->usage.peak)) >= MIN_HEAP_SIZE &&
           allowance_limits(&heap->allowance, &now).cheap >= sub_or_zero(HUGE_PAGE, size);
}

bool huge_pages_are_wanted(fit_heap *heap, size_t size, struct paging *paging)
{
    if (!paging->is_judged)
        paging->is_dense =
            are_possible(heap, size) && density_expects(&heap->density, size, paging->purpose);
    paging->is_judged = true;
    return paging->is_dense;
}

bool huge_pages_are_risked(const fit_heap *heap, size_t size, const struct paging *paging)
{
    return size > MAX_UNTRUSTED_SIZE && paging->purpose != FOR_CALLOC && are_automatic(heap) &&
           !density_is_lowest(&heap->density);
}

static void fill(fit_heap *heap, struct span page, struct paging *paging)
{
    huge_page_request(page);
    *(volatile char *)page.start = 0;
    store_relaxed(&heap->frontier, page.end);
    paging->fresh_bytes += HUGE_PAGE;
}

void huge_page_enter(fit_heap *heap, struct span page, struct paging *paging)
{
    fill(heap, page, paging);
    pages_touch(page, &(struct span){NULL, NULL});
}

bool huge_page_reserve(fit_heap *heap, struct block *block, size_t size, struct span page,
                       struct paging *paging)
{
    if ((paging->is_judged ? !paging->is_dense : !density_is_possible(&heap->density)) ||
        page.end > purgeable_pages(block, size).end || !are_automatic(heap) ||
        pages_count(page).clean <= HUGE_PAGE / 2 || pages_are_busy(page))
        return false;
    paging->reserved = page;
    if (!paging->is_judged)
        return true;
    unsigned size_class = class_of(heap->bins.scheme, size);
    struct span dirty = dirty_dequeue(&heap->bins, size_class, block, size);
    dirty_enqueue(&heap->bins, size_class, block, size, span_hull(dirty, page));
    size_t clean = pages_begin_call(page).clean;
    usage_add_dirty(heap, clean);
    usage_add_resident(heap, clean);
    heap_begin_call(heap);
    return true;
}

/* The kernel gives a huge page only where there is no table of small ones. Purging the whole page
 * frees that table, from Linux 6.14. */
void huge_page_resolve(fit_heap *heap, size_t size, struct paging *paging)
{
    struct span page = paging->reserved;
    paging->reserved = (struct span){NULL, NULL};
    if (!paging->is_judged) {
        huge_pages_are_wanted(heap, size, paging);
        return;
    }
    os_purge(page);
    fill(heap, page, paging);
    protocol_step();
    pages_end_call(page, PAGES_DIRTY);
    heap_end_call(heap);
}

static NOINLINE void offer(fit_heap *heap, struct span block, struct paging *paging)
{
    struct span pages = huge_pages_within(span_overlap(paging->used, block));
    if (span_is_empty(pages) || !are_automatic(heap))
        return;
    if (!huge_pages_are_wanted(heap, span_size(block), paging)) {
        if (!huge_pages_are_risked(heap, span_size(block), paging))
            return;
        pages = span_overlap(pages,
                             (struct span){block.start + UNTRUSTED_END, block.end - UNTRUSTED_END});
    }
    if (!pages_are_mostly_fresh(pages, paging))
        pages = span_overlap(pages, paging->zero);
    pages = huge_pages_within(pages);
    if (span_is_empty(pages))
        return;
    if (os_purge(pages) && span_size(pages) > span_size(paging->zero))
        paging->zero = pages;
    huge_pages_offer(pages);
}

void huge_pages_note_block(fit_heap *heap, struct block *block, size_t size, struct paging *paging)
{
    struct span payload = {(char *)block, (char *)block + size - BLOCK_OVERHEAD};
    if (UNLIKELY(paging->fresh_bytes >= HUGE_PAGE))
        offer(heap, payload, paging);
    density_note_take(&heap->density, payload, max_size(block_size(block), span_size(paging->used)),
                      paging->purpose);
}
