#include "pages/page_map.h"

#define ENTRIES_SIZE (LEAF_SPAN / GRANULE * sizeof(map_entry))

struct leaf *_Atomic page_map_root[ROOT_SLOTS];
struct window window;

static struct leaf *next_leaf; /* guarded by the growth lock; mapped ahead of need */

static size_t leaf_size(void)
{
    return round_up(sizeof(struct leaf), os_page_size());
}

bool page_map_prepare(void)
{
    if (!next_leaf && (next_leaf = os_map_sparse(NULL, leaf_size() + ENTRIES_SIZE)))
        next_leaf->entries = (_Atomic map_entry *)((char *)next_leaf + leaf_size());
    return next_leaf != NULL;
}

/* Nothing is reserved for the window, so it ends where something else is in its way. */
static struct leaf *leaf_in_window(const void *address)
{
    size_t size = load_relaxed(&window.size);
    char *start = align_down(address, LEAF_SPAN);
    if (size != 0 && window_offset(start) != size)
        return NULL;
    void *wanted = size != 0 ? (void *)(window.entries + size / GRANULE) : os_lane(0);
    void *entries = os_map_sparse(wanted, ENTRIES_SIZE);
    struct leaf *leaf =
        entries && (size == 0 || entries == wanted) ? os_map_sparse(NULL, leaf_size()) : NULL;
    if (!leaf) {
        os_unmap(entries, entries ? ENTRIES_SIZE : 0);
        return NULL;
    }
    leaf->entries = entries;
    if (size == 0) {
        store_relaxed(&window.minus_start, -(uintptr_t)start);
        window.entries = entries;
    }
    store_release(&window.size, size + LEAF_SPAN);
    return leaf;
}

static struct leaf *take_next_leaf(void)
{
    struct leaf *leaf = page_map_prepare() ? next_leaf : NULL;
    next_leaf = NULL;
    return leaf;
}

bool page_map_cover(struct span span, bool is_region)
{
    if ((uintptr_t)(span.end - 1) >> ADDRESS_BITS)
        return false;
    for (; !span_is_empty(span); span.start = within_leaf(span).end) {
        if (leaf_of(span.start))
            continue;
        struct leaf *leaf = is_region ? leaf_in_window(span.start) : NULL;
        if (!leaf && !(leaf = take_next_leaf()))
            return false;
        leaf->key = leaf_key(span.start);
        leaf->next = load_relaxed(&page_map_root[leaf->key % ROOT_SLOTS]);
        store_release(&page_map_root[leaf->key % ROOT_SLOTS], leaf);
    }
    return true;
}

void page_map_set(struct span span, map_entry entry)
{
    span.start = align_down(span.start, GRANULE);
    while (!span_is_empty(span)) {
        char *stop = within_leaf(span).end;
        _Atomic map_entry *at = entry_address(leaf_of(span.start), span.start);
        for (; span.start < stop; span.start += GRANULE)
            store_release(at++, entry);
    }
}

/* Purging the pages that hold the entries clears them too. `pages` lie in one leaf. */
static bool purge_entries(struct span pages)
{
    char *first = (char *)entry_address(leaf_of(pages.start), pages.start);
    char *end = first + span_size(pages) / GRANULE * sizeof(map_entry);
    return os_purge((struct span){first, end}) && os_purges_clear();
}

static void purge_words(struct span pages)
{
    struct span words = {align_up(granule_word(pages.start), os_page_size()),
                         align_down(granule_word(pages.end - 1), os_page_size())};
    if (!span_is_empty(words))
        os_purge(words);
}

void page_map_clear(struct span pages)
{
    size_t unit = os_page_size() / sizeof(map_entry) * GRANULE; /* what a page of entries covers */
    while (!span_is_empty(pages)) {
        struct span part = within_leaf(pages);
        purge_words(part);
        struct span inner = {align_up(part.start, unit), align_down(part.end, unit)};
        if (!span_is_empty(inner) && purge_entries(inner)) {
            page_map_set((struct span){part.start, inner.start}, ENTRY_NONE);
            part.start = inner.end;
        }
        page_map_set(part, ENTRY_NONE);
        pages.start = part.end;
    }
}
