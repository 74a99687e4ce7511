/* What the allocator knows about each 1 KiB granule of the address space. It lets free judge a
 * pointer without touching the memory that it points at. */
#ifndef FITALLOC_PAGES_PAGE_MAP_H
#define FITALLOC_PAGES_PAGE_MAP_H

#include "os/system.h"

#define GRANULE KIB  /* finer fits slabs into more holes; coarser keeps more of the map in cache */
#define LEAF_BITS 30 /* a leaf covers 1 GiB and is mapped on first need */
#define LEAF_SPAN ((size_t)1 << LEAF_BITS)
#define LEAF_COUNT ((size_t)1 << (ADDRESS_BITS - LEAF_BITS))

/* A granule's owner is a heap or a slab:
 *
 *     heap   [ 0 : 16                    | heap number : 16                           ]
 *     slab   [ object class : 11 | 0 : 5 | granule of its origin : 6 | shard : 10     ]
 *
 * So the upper half is the offset of the class's list in a thread's cache, and the lower, without
 * the shard, is the low half of an address. */
typedef uint32_t owner;

#define OWNER_OF_HEAP(number) ((owner)(number))
#define MAX_HEAP_NUMBER 0xffffU
#define OWNER_LIST_BITS 5
#define MAX_SHARDS 32
#define OWNER_NONE OWNER_OF_HEAP(0)
#define OWNER_UNMAPPED OWNER_OF_HEAP(1) /* freed, and then given back to the OS */
#define OWNER_MAIN_HEAP OWNER_OF_HEAP(2)
#define OWNER_POLICY_HEAP OWNER_OF_HEAP(3)
#define FIRST_CREATED_HEAP_NUMBER 4

static inline bool owner_is_mapped(owner entry)
{
    return entry != OWNER_NONE && entry != OWNER_UNMAPPED;
}

static inline owner owner_of_slab(const void *origin, unsigned object_class, unsigned shard)
{
    return object_class << (16 + OWNER_LIST_BITS) | (uint16_t)(uintptr_t)origin | shard;
}

/* 0 if the owner is not a slab. */
static inline unsigned owner_object_class(owner entry)
{
    return entry >> (16 + OWNER_LIST_BITS);
}

static inline unsigned owner_shard(owner entry)
{
    return entry % MAX_SHARDS;
}

static inline size_t owner_list_offset(owner entry)
{
    return entry >> 16;
}

static inline uint32_t owner_slab_offset(owner entry, const void *address)
{
    return (uint16_t)((uintptr_t)address - (entry & -GRANULE));
}

struct leaf {
    /* Written by whoever holds the granule's memory. */
    _Atomic owner owners[LEAF_SPAN / GRANULE];
    /* See pages.h. */
    uint8_t page_states[LEAF_SPAN / MIN_PAGE];
    atomic_bool huge_page_refused[LEAF_SPAN / HUGE_PAGE];
};

/* Positions in the map count from the first memory that was fetched. So the first leaf holds all of
 * most heaps, and a look-up there is a single load. Each of these pointers is set once, under the
 * growth lock; a leaf is never freed. */
INTERNAL _Atomic uintptr_t map_origin;
INTERNAL struct leaf first_leaf;
INTERNAL struct leaf *_Atomic leaves[LEAF_COUNT];

static inline size_t map_position(const void *address)
{
    return (uintptr_t)address - load_relaxed(&map_origin);
}

static inline size_t leaf_number(const void *address)
{
    return map_position(address) / LEAF_SPAN % LEAF_COUNT;
}

static inline size_t leaf_offset(const void *address)
{
    return map_position(address) % LEAF_SPAN;
}

static inline struct leaf *leaf_of(const void *address)
{
    return load_acquire(&leaves[leaf_number(address)]);
}

/* For any address. */
ALWAYS_INLINE owner owner_at(const void *address)
{
    size_t position = map_position(address);
    if (LIKELY(position < LEAF_SPAN))
        return load_acquire(&first_leaf.owners[position / GRANULE]);
    struct leaf *leaf = (uintptr_t)address >> ADDRESS_BITS ? NULL : leaf_of(address);
    return leaf ? load_acquire(&leaf->owners[position % LEAF_SPAN / GRANULE]) : OWNER_NONE;
}

/* Makes room in the map for a span. These two need the growth lock. */
bool page_map_cover(struct span span);

/* After this, covering a span within one leaf cannot fail. */
bool page_map_prepare(void);

/* Sets the owner of every granule that the span touches. It must be covered. */
void page_map_set(struct span span, owner entry);

#endif
