/* The tagged blocks that a thread has freed lately, kept for its next requests. To the heap they
 * are still taken; their heads say BLOCK_CACHED, and each links to the next of its class. */
#ifndef FITALLOC_CACHE_RECENT_H
#define FITALLOC_CACHE_RECENT_H

#include "cache/object_class.h"
#include "heap/heap.h"

/* Above this size, filling a block takes so long that a trip to the bins does not show. */
#define RECENT_LIMIT_BITS 18
#define RECENT_LIMIT ((size_t)1 << RECENT_LIMIT_BITS)
#define RECENT_STEP_BITS 4
#define RECENT_CLASSES ((RECENT_LIMIT_BITS - EXACT_BITS) << RECENT_STEP_BITS)

/* A request may be served from this many classes above its own, which wastes at most a quarter. */
#define RECENT_REACH 4

/* Written only by its thread. */
struct recent {
    counter bytes;
    size_t capacity;
    size_t credit; /* hits that have not yet been set against a miss */
    unsigned victim;
    uint64_t occupied[RECENT_CLASSES / 64 + 1]; /* a bit for each class that has blocks */
    struct block *newest[RECENT_CLASSES];
};

static inline bool is_recent_size(size_t size)
{
    return size - EXACT_LIMIT < RECENT_LIMIT - EXACT_LIMIT;
}

static inline unsigned recent_class(size_t size)
{
    unsigned bits = floor_log2(size);
    return ((bits - EXACT_BITS - 1) << RECENT_STEP_BITS) +
           (unsigned)(size >> (bits - RECENT_STEP_BITS));
}

/* A used block of at least `size` bytes, or NULL. */
struct block *recent_take(struct recent *recent, size_t size, size_t alignment);

/* Frees blocks into the heap until no more than `bytes` remain. */
void recent_evict(struct recent *recent, size_t bytes);

static inline bool recent_has_room(const struct recent *recent, size_t size)
{
    return is_recent_size(size) && load_relaxed(&recent->bytes) + size <= recent->capacity;
}

ALWAYS_INLINE void recent_keep(struct recent *recent, struct block *block, tag head)
{
    size_t size = tag_size(head);
    unsigned size_class = recent_class(size);
    struct block **newest = &recent->newest[size_class];
    recent->occupied[size_class / 64] |= (uint64_t)1 << size_class % 64;
    store_relaxed(block_head(block), tag_restate(head, BLOCK_USED, BLOCK_CACHED));
    node_of(block)->next = link_encode(*newest);
    *newest = block;
    counter_add(&recent->bytes, size);
}

#endif
