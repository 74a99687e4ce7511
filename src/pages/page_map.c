#include "pages/page_map.h"

_Atomic uintptr_t map_origin;
struct leaf first_leaf;
struct leaf *_Atomic leaves[LEAF_COUNT];

static struct leaf *spare_leaf; /* guarded by the growth lock */

/* Most of a leaf is never touched, so a huge page would be wasted on it. */
static struct leaf *keep_sparse(struct leaf *leaf)
{
    size_t page = os_page_size();
    if (leaf)
        os_advise_huge_pages((struct span){align_up(leaf, page), align_down(leaf + 1, page)},
                             false);
    return leaf;
}

bool page_map_prepare(void)
{
    if (!spare_leaf)
        spare_leaf =
            keep_sparse((struct leaf *)os_map(NULL, round_up(sizeof(struct leaf), os_page_size())));
    return spare_leaf != NULL;
}

static char *end_of_leaf(char *address)
{
    return address + (LEAF_SPAN - leaf_offset(address));
}

bool page_map_cover(struct span span)
{
    if ((uintptr_t)(span.end - 1) >> ADDRESS_BITS)
        return false;
    if (!load_relaxed(&leaves[0])) {
        store_relaxed(&map_origin, (uintptr_t)align_down(span.start, HUGE_PAGE));
        store_release(&leaves[0], keep_sparse(&first_leaf));
    }
    for (char *at = span.start; at < span.end; at = end_of_leaf(at)) {
        if (leaf_of(at))
            continue;
        if (!page_map_prepare())
            return false;
        store_release(&leaves[leaf_number(at)], spare_leaf);
        spare_leaf = NULL;
    }
    return true;
}

void page_map_set(struct span span, owner entry)
{
    char *at = align_down(span.start, GRANULE);
    while (at < span.end) {
        char *stop = end_of_leaf(at) < span.end ? end_of_leaf(at) : span.end;
        _Atomic owner *slot = &leaf_of(at)->owners[leaf_offset(at) / GRANULE];
        for (; at < stop; at += GRANULE)
            store_release(slot++, entry);
    }
}
