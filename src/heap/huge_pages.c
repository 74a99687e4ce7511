#include "heap/huge_pages.h"

#include "base/settings.h"

/* A heap's last huge page is half empty on average. From here on that is a small share. */
#define MIN_HEAP_FOR_HUGE_PAGES (16 * MIB)

/* One dense probe is good until the heap is this many times larger. */
#define GROWTH_PER_PROBE 4

#define MAPPINGS_PER_PROBE 16

/* The policy heap writes tags at a new place with nearly every call. Unless its blocks span dozens
 * of pages, that soon touches them all, whatever the program does. */
static unsigned dense_percent(const fit_heap *heap)
{
    return heap == &policy_heap ? 5 : 75;
}

static bool is_large(const fit_heap *heap)
{
    return load_relaxed(&heap->region_bytes) >= MIN_HEAP_FOR_HUGE_PAGES;
}

size_t huge_pages_round_fetch(const fit_heap *heap, const char *start, size_t wanted)
{
    if (!is_large(heap))
        return wanted;
    bool is_probe = heap->density_probe.start == NULL &&
                    load_relaxed(&heap->region_bytes) >= heap->huge_pages_until;
    return (size_t)(align_up(start + (is_probe ? HUGE_PAGE : wanted), HUGE_PAGE) - start);
}

void huge_pages_consider(fit_heap *heap, struct span fetched)
{
    if (load_relaxed(&settings.no_huge_pages)) {
        os_advise_huge_pages(fetched, false);
        return;
    }
    size_t before = load_relaxed(&heap->region_bytes) - span_size(fetched);
    if (is_large(heap) && heap->density_probe.start &&
        os_resident_percent(heap->density_probe) >= dense_percent(heap))
        heap->huge_pages_until = before * GROWTH_PER_PROBE;

    bool is_trusted =
        before < heap->huge_pages_until && span_size(fetched) <= heap->huge_pages_until;
    if (is_trusted)
        os_advise_huge_pages(fetched, true);
    heap->density_probe = is_trusted ? (struct span){NULL, NULL} : fetched;
}

bool huge_pages_consider_mapping(fit_heap *heap, struct span mapping)
{
    bool is_refused = load_relaxed(&settings.no_huge_pages);
    bool is_trusted = !is_refused && heap->trusted_mappings > 0 &&
                      span_size(mapping) <= heap->filled_mapping_size * GROWTH_PER_PROBE;
    heap->trusted_mappings -= is_trusted;
    if (is_trusted || is_refused)
        os_advise_huge_pages(mapping, is_trusted);
    return is_trusted;
}

void huge_pages_learn_from_mapping(fit_heap *heap, struct span mapping)
{
    /* Buffers fill from the front, and may have room to spare at the end. */
    struct span front = {mapping.start,
                         align_down(mapping.end - span_size(mapping) / 4, os_page_size())};
    heap->filled_mapping_size = span_size(mapping);
    heap->trusted_mappings =
        os_resident_percent(front) >= dense_percent(heap) ? MAPPINGS_PER_PROBE : 0;
}

char *huge_pages_next_fault(fit_heap *heap)
{
    if (is_single_threaded() || !heap->newest || heap->density_probe.start || !is_large(heap))
        return NULL;
    char *end = (char *)heap->newest->end;
    char *next = align_up(end, HUGE_PAGE);
    return next < end + heap->min_growth && next < heap->newest->region.span.end ? next : NULL;
}
