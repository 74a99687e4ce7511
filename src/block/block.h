/* Boundary tags. A block is named by the address of its payload, which is 16-aligned:
 *
 *     | head | payload ...                      | foot | head | next payload ...
 *            ^ block                                          ^ block + size
 *
 * Tags are atomic because neighbours read them without a lock. A tag that says "free" is written
 * only under the lock of the bin for its size; any other, by whoever holds the block. */
#ifndef FITALLOC_BLOCK_BLOCK_H
#define FITALLOC_BLOCK_BLOCK_H

#include "base/base.h"

#define BLOCK_ALIGNMENT ((size_t)16)
#define TAG_SIZE sizeof(tag)
#define BLOCK_OVERHEAD (2 * TAG_SIZE)
#define MIN_BLOCK_SIZE ((size_t)32)                   /* two tags and two links */
#define MAX_REQUEST ((size_t)1 << (ADDRESS_BITS - 2)) /* so that size + alignment fits in a tag */

struct block;

/* [ check : 16 | size : 44 | state : 4 ]. The check is a hash of the size and the block's
 * address, keyed for each heap, so data is not taken for a tag, nor one heap's tag for another's.
 */
typedef uint64_t tag;
typedef uint64_t tag_key; /* odd */

/* Only the head tells the kinds of taken block apart. The foot of each but a vacant one says
 * BLOCK_USED. */
enum block_state {
    BLOCK_FREE = 1,
    BLOCK_USED = 2,
    BLOCK_CACHED = 4,
    BLOCK_SLAB = 6,
    BLOCK_MAPPED = 8,
    BLOCK_VACANT = 10,
    BLOCK_SAMPLED = 12 /* used, and known to the heap profiler */
};

#define TAG_STATE_MASK ((tag)BLOCK_ALIGNMENT - 1)
#define TAG_VALUE_MASK (((tag)1 << ADDRESS_BITS) - 1)

static inline size_t tag_size(tag value)
{
    return value & TAG_VALUE_MASK & ~TAG_STATE_MASK;
}

static inline enum block_state tag_state(tag value)
{
    return (enum block_state)(value & TAG_STATE_MASK);
}

/* The state is also mixed into the check, in a way that needs no new hash to change it. */
static inline tag tag_state_bits(enum block_state state)
{
    return (tag)state << ADDRESS_BITS | state;
}

static inline tag tag_restate(tag value, enum block_state from, enum block_state to)
{
    return value ^ tag_state_bits(from) ^ tag_state_bits(to);
}

static inline tag tag_hash(tag_key key, const struct block *block, size_t size)
{
    return (size ^ (uintptr_t)block) * key;
}

static inline tag tag_make(tag_key key, const struct block *block, size_t size,
                           enum block_state state)
{
    return ((tag_hash(key, block, size) & ~TAG_VALUE_MASK) | size) ^ tag_state_bits(state);
}

static inline bool tag_is_valid(tag_key key, const struct block *block, tag value)
{
    return (tag_hash(key, block, tag_size(value)) ^ value) >> ADDRESS_BITS == tag_state(value);
}

static inline bool tag_is_free(tag value)
{
    return value & BLOCK_FREE;
}

static inline size_t tag_free_size(tag value)
{
    return tag_is_free(value) ? tag_size(value) : 0;
}

static inline struct block *block_after(const struct block *block, size_t size)
{
    return (struct block *)((uintptr_t)block + size);
}

static inline struct block *block_before(const struct block *block, size_t size)
{
    return (struct block *)((uintptr_t)block - size);
}

static inline size_t block_distance(const struct block *from, const struct block *to)
{
    return (uintptr_t)to - (uintptr_t)from;
}

static inline _Atomic tag *block_head(const struct block *block)
{
    return (_Atomic tag *)((uintptr_t)block - TAG_SIZE);
}

/* The foot of the block on the left. */
static inline _Atomic tag *block_left_foot(const struct block *block)
{
    return (_Atomic tag *)((uintptr_t)block - BLOCK_OVERHEAD);
}

static inline _Atomic tag *block_foot(const struct block *block, size_t size)
{
    return block_left_foot(block_after(block, size));
}

static inline size_t block_size(const struct block *block)
{
    return tag_size(load_relaxed(block_head(block)));
}

static inline bool block_is_mapped(const struct block *block)
{
    return tag_state(load_relaxed(block_head(block))) == BLOCK_MAPPED;
}

static inline void block_put_tags(struct block *block, size_t size, tag value)
{
    store_relaxed(block_head(block), value);
    store_relaxed(block_foot(block, size), value);
}

static inline void block_set_tags(tag_key key, struct block *block, size_t size,
                                  enum block_state state)
{
    block_put_tags(block, size, tag_make(key, block, size, state));
}

/* Changes the kind of a taken block. */
static inline void block_set_state(tag_key key, struct block *block, size_t size,
                                   enum block_state state)
{
    store_relaxed(block_head(block), tag_make(key, block, size, state));
}

/* Whether the foot agrees with a valid head. */
static inline bool block_foot_matches(const struct block *block, tag head)
{
    tag foot = load_relaxed(block_foot(block, tag_size(head)));
    bool is_same = tag_is_free(head) || tag_state(head) == BLOCK_VACANT;
    return foot == (is_same ? head : tag_restate(head, tag_state(head), BLOCK_USED));
}

/* `request` is at most MAX_REQUEST. */
static inline size_t block_size_for(size_t request)
{
    return max_size(round_up(request + BLOCK_OVERHEAD, BLOCK_ALIGNMENT), MIN_BLOCK_SIZE);
}

#endif
