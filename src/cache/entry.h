/* The entries that the cache puts in the page map:
 *
 *     slab    [ class * 4 : 8 | shard : 7 | minus its header's address : 17 ]   in all its granules
 *     block   [ 0 : 8         | class : 8 | its address : 16                ]   in its first
 *
 * So one shift finds an object's list in a thread's cache, and one addition its place in its slab.
 * Every other entry leads to list 0, whose test nothing passes.
 *
 * A block of a class has its entry for as long as it is out of the bins. So free knows where its
 * head and its guard should be, and that they can be read, before either has arrived from memory.
 */
#ifndef FITALLOC_CACHE_ENTRY_H
#define FITALLOC_CACHE_ENTRY_H

#include "cache/list.h"
#include "pages/page_map.h"

#define PLACE_BITS 17
#define PLACE_MASK ((1U << PLACE_BITS) - 1)
#define MAX_SHARDS 128 /* further CPUs share them */

static inline map_entry entry_of_block(const void *block, unsigned size_class)
{
    return size_class << 16 | (uint16_t)(uintptr_t)block;
}

/* The class of the block that starts at `ptr`, or 0 if the entry is not such a block's. */
static inline unsigned entry_block_class(map_entry entry, const void *ptr)
{
    bool is_block = (entry >> 16) - FIRST_BLOCK_CLASS < BLOCK_CLASS_COUNT;
    return is_block && (uint16_t)entry == (uint16_t)(uintptr_t)ptr ? entry >> 16 : 0;
}

static inline map_entry entry_of_slab(const void *header, unsigned size_class, unsigned shard)
{
    return size_class * LIST_WORDS << 24 | shard << PLACE_BITS |
           ((uint32_t)(0 - (uintptr_t)header) & PLACE_MASK);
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
    return (entry >> PLACE_BITS) % MAX_SHARDS;
}

/* Whether an entry has the same class and shard as a slab's. */
static inline bool entries_are_alike(map_entry entry, map_entry of_slab)
{
    return (entry ^ of_slab) <= PLACE_MASK;
}

/* For an address before the slab's header: the bytes from the header to it, which are negative. */
static inline int32_t entry_place(map_entry entry, const void *address)
{
    return (int32_t)(((uint32_t)(uintptr_t)address + entry) | ~PLACE_MASK);
}

#endif
