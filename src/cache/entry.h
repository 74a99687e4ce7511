/* The entries that the cache puts in the page map:
 *
 *     slab    [ class : 11 | 0 : 5 | granule of its origin : 6 | shard : 10 ]
 *     block   [ class : 11 | 0 : 5 | 0 : 16                                 ]
 *
 * So the upper half is the offset of the class's list in a thread's cache. A slab's lower half,
 * without the shard, is the low half of its origin's address.
 *
 * A block's entry is only a hint, left where a block of that class last began. With it, free need
 * not wait for the block's head to arrive from memory before it can go on. */
#ifndef FITALLOC_CACHE_ENTRY_H
#define FITALLOC_CACHE_ENTRY_H

#include "cache/list.h"
#include "pages/page_map.h"
#include "sizeclass/cache_classes.h"

static inline map_entry entry_of_class(unsigned size_class)
{
    return size_class << (16 + LIST_SIZE_BITS);
}

static inline bool entry_is_slab(map_entry entry)
{
    return entry_has_class(entry) && entry < entry_of_class(OBJECT_CLASS_LIMIT);
}

static inline map_entry entry_of_slab(const void *origin, unsigned size_class, unsigned shard)
{
    return entry_of_class(size_class) | (uint16_t)(uintptr_t)origin | shard;
}

static inline unsigned entry_class(map_entry entry)
{
    return entry >> (16 + LIST_SIZE_BITS);
}

static inline size_t entry_list_offset(map_entry entry)
{
    return entry >> 16;
}

static inline unsigned entry_shard(map_entry entry)
{
    return entry % GRANULE;
}

/* The distance from the slab's origin. */
static inline uint32_t entry_offset(map_entry entry, const void *address)
{
    return (uint16_t)((uintptr_t)address - (entry & -GRANULE));
}

#endif
