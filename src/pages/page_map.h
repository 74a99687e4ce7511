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

#define WORD_MARGIN 32

struct leaf {
    struct state_word states[LEAF_SPAN / MIN_PAGE / 64];
    _Atomic uint32_t
        huge_pages; /* a bit for each that may be huge; written under the growth lock */
    /* Constant. An entry is written by whoever holds its granule's memory. */
    _Atomic map_entry *entries;
    uintptr_t key;
    struct leaf *next; /* another leaf of the same slot */
    /* A word for each granule, for whoever holds its memory. A run of granules that begins in the
     * leaf before has its first words in the margin. */
    _Alignas(CACHE_LINE) uint64_t margin_and_words[WORD_MARGIN + LEAF_SPAN / GRANULE];
};

/* The root is a hash table, since a slot for every leaf of the address space would take 32 MiB.
 * Only leaves that are a multiple of 256 GiB apart share a slot. */
#define ROOT_SLOTS 4096

/* Written under the growth lock. */
INTERNAL struct leaf *_Atomic page_map_root[ROOT_SLOTS];

/* The first region usually becomes nearly all of the heap. Its leaves keep their entries in one
 * array, the window, where a single load finds them. Written under the growth lock: the size only
 * rises, and the others are set once, before it first does. */
INTERNAL struct window {
    _Atomic size_t size;
    _Atomic uintptr_t minus_start; /* negated, which saves free an instruction */
    _Atomic map_entry *entries;
} window;

ALWAYS_INLINE size_t window_offset(const void *address)
{
    return (uintptr_t)address + load_relaxed(&window.minus_start);
}

ALWAYS_INLINE map_entry window_entry(size_t offset)
{
    return load_acquire(&window.entries[offset / GRANULE]);
}

static inline uintptr_t leaf_key(const void *address)
{
    return (uintptr_t)address / LEAF_SPAN;
}

static inline size_t leaf_offset(const void *address)
{
    return (uintptr_t)address % LEAF_SPAN;
}

/* For any address; NULL if it has no leaf. */
ALWAYS_INLINE struct leaf *leaf_of(const void *address)
{
    struct leaf *leaf = load_acquire(&page_map_root[leaf_key(address) % ROOT_SLOTS]);
    while (leaf && UNLIKELY(leaf->key != leaf_key(address)))
        leaf = leaf->next;
    return leaf;
}

static inline uint64_t *granule_word(const void *address)
{
    return &leaf_of(address)->margin_and_words[WORD_MARGIN + leaf_offset(address) / GRANULE];
}

static inline _Atomic map_entry *entry_address(const struct leaf *leaf, const void *address)
{
    return &leaf->entries[leaf_offset(address) / GRANULE];
}

/* For any address. */
ALWAYS_INLINE map_entry entry_at(const void *address)
{
    struct leaf *leaf = leaf_of(address);
    return LIKELY(leaf) ? load_acquire(entry_address(leaf, address)) : ENTRY_NONE;
}

/* The same, but sooner for an address in the window. */
ALWAYS_INLINE map_entry entry_through_window(const void *address)
{
    size_t offset = window_offset(address);
    return LIKELY(is_below(offset, &window.size)) ? window_entry(offset) : entry_at(address);
}

/* The part of a span that lies in the same leaf as its start. */
static inline struct span within_leaf(struct span span)
{
    return span_overlap(span,
                        (struct span){span.start, align_down(span.start, LEAF_SPAN) + LEAF_SPAN});
}

/* Makes room in the map for a span: a region's, or else a mapped block's head. These two need the
 * growth lock. */
bool page_map_cover(struct span span, bool is_region);

/* After this, covering a span within one leaf cannot fail. */
bool page_map_prepare(void);

/* Sets the entry of every granule that the span touches. It must be covered. */
void page_map_set(struct span span, map_entry entry);

/* For whole pages that are being unmapped: sets ENTRY_NONE, and gives the map's own pages back. */
void page_map_clear(struct span pages);

#endif
