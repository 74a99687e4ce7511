#include "pages/page_map.h"

struct root page_map_root;

static struct leaf *next_leaf; /* guarded by the growth lock; mapped ahead of need */

map_entry entry_in_chain(const void *address)
{
    struct leaf *leaf = leaf_of(address);
    return leaf ? leaf_entry(leaf, address) : ENTRY_NONE;
}

bool page_map_prepare(void)
{
    if (!next_leaf)
        next_leaf = os_map_sparse(round_up(sizeof(struct leaf), os_page_size()));
    return next_leaf != NULL;
}

static void install(struct leaf *leaf, const void *address)
{
    size_t slot = root_slot(address);
    if (load_relaxed(&page_map_root.keys[slot]) == 0) {
        store_relaxed(&page_map_root.leaves[slot], leaf);
        store_release(&page_map_root.keys[slot], leaf_key(address));
    } else {
        leaf->key = leaf_key(address);
        leaf->next = load_relaxed(&page_map_root.chains[slot]);
        store_release(&page_map_root.chains[slot], leaf);
    }
}

bool page_map_cover(struct span span)
{
    if ((uintptr_t)(span.end - 1) >> ADDRESS_BITS)
        return false;
    for (; !span_is_empty(span); span.start = within_leaf(span).end) {
        if (leaf_of(span.start))
            continue;
        if (!page_map_prepare())
            return false;
        install(next_leaf, span.start);
        next_leaf = NULL;
    }
    return true;
}

static _Atomic map_entry *entry_address(const char *address)
{
    return &leaf_of(address)->entries[leaf_offset(address) / GRANULE];
}

void page_map_set(struct span span, map_entry entry)
{
    span.start = align_down(span.start, GRANULE);
    while (!span_is_empty(span)) {
        char *stop = within_leaf(span).end;
        _Atomic map_entry *at = entry_address(span.start);
        for (; span.start < stop; span.start += GRANULE)
            store_release(at++, entry);
    }
}

/* Purging the pages that hold the entries clears them too. `pages` lie in one leaf. */
static bool purge_entries(struct span pages)
{
    char *first = (char *)entry_address(pages.start);
    char *end = first + span_size(pages) / GRANULE * sizeof(map_entry);
    return os_purge((struct span){first, end}) && os_purges_clear();
}

void page_map_clear(struct span pages)
{
    size_t unit = os_page_size() / sizeof(map_entry) * GRANULE; /* what a page of entries covers */
    while (!span_is_empty(pages)) {
        struct span part = within_leaf(pages);
        struct span inner = {align_up(part.start, unit), align_down(part.end, unit)};
        if (!span_is_empty(inner) && purge_entries(inner)) {
            page_map_set((struct span){part.start, inner.start}, ENTRY_NONE);
            part.start = inner.end;
        }
        page_map_set(part, ENTRY_NONE);
        pages.start = part.end;
    }
}
