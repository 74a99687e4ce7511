#include "os/address_map.h"

struct leaf *_Atomic leaves[LEAF_COUNT];

static struct leaf *spare_leaf; /* guarded by the growth lock */

bool address_map_prepare(void)
{
    if (!spare_leaf)
        spare_leaf = (struct leaf *)os_map(NULL, round_up(sizeof(struct leaf), os_page_size()));
    return spare_leaf != NULL;
}

bool address_map_cover(struct span span)
{
    size_t last = (uintptr_t)(span.end - 1) >> LEAF_BITS;
    if (last >= LEAF_COUNT)
        return false;
    for (size_t i = (uintptr_t)span.start >> LEAF_BITS; i <= last; i++) {
        if (load_relaxed(&leaves[i]))
            continue;
        if (!address_map_prepare())
            return false;
        store_release(&leaves[i], spare_leaf);
        spare_leaf = NULL;
    }
    return true;
}

void address_map_set(struct span span, owner entry)
{
    char *at = align_down(span.start, GRANULE);
    while (at < span.end) {
        char *stop = align_up(at + 1, LEAF_SPAN);
        stop = stop < span.end ? stop : span.end;
        for (_Atomic owner *slot = &leaf_of(at)->owners[granule_index(at)]; at < stop;
             at += GRANULE)
            store_release(slot++, entry);
    }
}
