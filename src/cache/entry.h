/* The entries that the cache puts in the page map:
 *
 *     slab    [ class * 4 : 8 | shard : 8 | minus the low half of its origin's address : 16 ]
 *     block   [ 0 : 8         | class : 8 | 0 : 16                                          ]
 *
 * So one shift finds an object's list in a thread's cache, and one addition its offset in its slab.
 * Every other entry leads to list 0, whose test nothing passes.
 *
 * A block's entry is only a hint, left where a block of that class last began. With it, free need
 * not wait for the block's head to arrive from memory before it can go on. */
#ifndef FITALLOC_CACHE_ENTRY_H
#define FITALLOC_CACHE_ENTRY_H

#include "cache/list.h"
#include "pages/page_map.h"
#include "sizeclass/cache_classes.h"

static inline map_entry entry_of_block(unsigned size_class)
{
    return size_class << 16;
}

static inline unsigned entry_block_class(map_entry entry)
{
    return entry >> 16;
}

static inline map_entry entry_of_slab(const void *origin, unsigned size_class, unsigned shard)
{
    return size_class * LIST_WORDS << 24 | shard << 16 | (uint16_t)(0 - (uintptr_t)origin);
}

/* Of its list, in words. */
static inline size_t entry_list_offset(map_entry entry)
{
    return entry >> 24;
}

static inline bool entry_is_slab(map_entry entry)
{
    return entry_list_offset(entry) != 0;
}

static inline unsigned entry_class(map_entry entry)
{
    return (unsigned)entry_list_offset(entry) / LIST_WORDS;
}

static inline unsigned entry_shard(map_entry entry)
{
    return (uint8_t)(entry >> 16);
}

/* The distance from the slab's origin. */
static inline uint32_t entry_offset(map_entry entry, const void *address)
{
    return (uint16_t)((uintptr_t)address + entry);
}

#endif
