/* The page map has an entry for each 1 KiB granule of the allocator's memory. It lets free judge a
 * pointer without touching the memory that it points at. */
#ifndef FITALLOC_PAGES_PAGE_MAP_H
#define FITALLOC_PAGES_PAGE_MAP_H

#include "os/system.h"

#define GRANULE KIB /* finer fits slabs into more holes; coarser keeps more of the map in cache */

/* An entry names a heap. With any of its upper 16 bits set it is in the main heap, and means more
 * to the cache: see cache/entry.h. */
typedef uint32_t map_entry;

#define ENTRY_NONE 0U
#define ENTRY_UNMAPPED 1U /* the head of a block that was freed, with its mapping */
#define ENTRY_MAIN_HEAP 2U
#define ENTRY_POLICY_HEAP 3U
#define FIRST_THREAD_HEAP_ENTRY 4U
#define MAX_THREAD_HEAPS 1024U /* each costs 48 bytes of every process's address space */
#define FIRST_CREATED_HEAP_ENTRY (FIRST_THREAD_HEAP_ENTRY + MAX_THREAD_HEAPS)
#define MAX_HEAP_ENTRY 0xffffU

static inline bool entry_has_class(map_entry entry)
{
    return entry > MAX_HEAP_ENTRY;
}

static inline bool entry_is_thread_heap(map_entry entry)
{
    return entry >= FIRST_THREAD_HEAP_ENTRY && entry < FIRST_CREATED_HEAP_ENTRY;
}

static inline bool entry_is_mapped(map_entry entry)
{
    return entry > ENTRY_UNMAPPED;
}

/* A leaf is mapped on first need, and never freed. It is small, as mlockall locks all of it. */
#define LEAF_SPAN (64 * MIB)

/* See states.h. */
struct state_word {
    _Atomic uint64_t dirty, busy;
};

struct leaf {
    /* Written by whoever holds the granule's memory. */
    _Atomic map_entry entries[LEAF_SPAN / GRANULE];
    struct state_word states[LEAF_SPAN / MIN_PAGE / 64];
    _Atomic uint32_t
        huge_pages; /* a bit for each that may be huge; written under the growth lock */
    /* Constant. */
    uintptr_t key;
    struct leaf *next; /* another leaf of the same slot */
};

/* The root is a hash table, since a slot for every leaf of the address space would take 32 MiB.
 * Only leaves that are a multiple of 256 GiB apart share a slot. All but the first are chained. */
#define ROOT_SLOTS 4096

/* Written under the growth lock; a key and its leaf only once. */
INTERNAL struct root {
    _Atomic uintptr_t keys[ROOT_SLOTS];
    struct leaf *_Atomic leaves[ROOT_SLOTS];
    struct leaf *_Atomic chains[ROOT_SLOTS];
} page_map_root;

/* The last address that the leaf covers, so never the 0 of an empty slot. */
static inline uintptr_t leaf_key(const void *address)
{
    return (uintptr_t)address | (LEAF_SPAN - 1);
}

static inline size_t root_slot(const void *address)
{
    return (uintptr_t)address / LEAF_SPAN % ROOT_SLOTS;
}

static inline size_t leaf_offset(const void *address)
{
    return (uintptr_t)address % LEAF_SPAN;
}

static inline bool leaf_is_in_root(const void *address)
{
    return load_acquire(&page_map_root.keys[root_slot(address)]) == leaf_key(address);
}

static inline struct leaf *leaf_in_root(const void *address)
{
    return load_relaxed(&page_map_root.leaves[root_slot(address)]);
}

/* For any address; NULL if it has no leaf. */
ALWAYS_INLINE struct leaf *leaf_of(const void *address)
{
    if (LIKELY(leaf_is_in_root(address)))
        return leaf_in_root(address);
    struct leaf *leaf = load_acquire(&page_map_root.chains[root_slot(address)]);
    while (leaf && leaf->key != leaf_key(address))
        leaf = leaf->next;
    return leaf;
}

static inline map_entry leaf_entry(struct leaf *leaf, const void *address)
{
    return load_acquire(&leaf->entries[leaf_offset(address) / GRANULE]);
}

map_entry entry_in_chain(const void *address);

/* For any address. */
ALWAYS_INLINE map_entry entry_at(const void *address)
{
    return LIKELY(leaf_is_in_root(address)) ? leaf_entry(leaf_in_root(address), address)
                                            : entry_in_chain(address);
}

/* The part of a span that lies in the same leaf as its start. */
static inline struct span within_leaf(struct span span)
{
    return span_overlap(span, (struct span){span.start, (char *)leaf_key(span.start) + 1});
}

/* Makes room in the map for a span. These two need the growth lock. */
bool page_map_cover(struct span span);

/* After this, covering a span within one leaf cannot fail. */
bool page_map_prepare(void);

/* Sets the entry of every granule that the span touches. It must be covered. */
void page_map_set(struct span span, map_entry entry);

/* For whole pages that are being unmapped: sets ENTRY_NONE, and gives the map's own pages back. */
void page_map_clear(struct span pages);

#endif
