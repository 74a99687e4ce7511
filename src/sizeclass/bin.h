/* The bins of one heap: their locks and counters, and the links in their free blocks. */
#ifndef FITALLOC_SIZECLASS_BIN_H
#define FITALLOC_SIZECLASS_BIN_H

#include "block/encoding.h"
#include "sizeclass/classes.h"
#include "sync/gate.h"

#define BITMAP_WORDS (CLASS_COUNT / 64)

struct bin {
    _Alignas(CACHE_LINE) struct lock lock;
    /* Guarded by lock. */
    struct block *first; /* the head of a list, or the root of a tree */
    struct block *rover; /* where next fit resumes in the list; NULL means at the head */
    struct block *_Atomic oldest_dirty; /* see heap/dirty.h */
    counter blocks, bytes;
    counter searches, extra_steps; /* a search takes one step, and these besides */
    uint64_t insertions;           /* in a tree, the rank of the newest block */
};

struct bins {
    /* Constant. */
    struct bin *bin; /* CLASS_COUNT of them */
    bool is_linear;  /* not the default configuration: every bin is a list, searched in order */
    fit_classes scheme;
    fit_order order;
    size_t good_enough;
    tag_key key; /* set under the heap's lock, before the first block exists */

    struct gate gate;

    /* The first block found damaged, with DAMAGE_IN_TAG added if it was not a link. While this is
     * set no bin is searched or changed, until the heap rebuilds them all from the tags. */
    _Atomic uintptr_t damage;

    /* A bit is set while its bin has blocks. It changes only under that bin's lock. */
    _Alignas(CACHE_LINE) _Atomic uint64_t occupied[BITMAP_WORDS];
};

#define DAMAGE_IN_TAG 1U

/* The payload of a free block. */
struct __attribute__((may_alias)) node {
    encoded_link next, previous;
    /* Only in a tree, whose blocks have the room. */
    encoded_link child[2];
    uint64_t rank; /* higher is newer */
};

static inline struct node *node_of(struct block *block)
{
    return (struct node *)block;
}

COLD void bins_note_damage(struct bins *bins, const struct block *block, unsigned in_tag);

static inline bool bins_are_damaged(struct bins *bins)
{
    return UNLIKELY(load_relaxed(&bins->damage) != 0);
}

/* Follows one of `block`'s links. A damaged link is noted, and leads nowhere. */
ALWAYS_INLINE struct block *follow(struct bins *bins, struct block *block, encoded_link link)
{
    struct block *target;
    if (LIKELY(link_decode(link, &target)))
        return target;
    bins_note_damage(bins, block, 0);
    return NULL;
}

/* The size of a block that is in a bin. A damaged tag is noted, and fits nothing. */
ALWAYS_INLINE size_t listed_size(struct bins *bins, struct block *block)
{
    tag head = load_relaxed(block_head(block));
    if (LIKELY(tag_is_free(head) && tag_is_valid(bins->key, block, head)))
        return tag_size(head);
    bins_note_damage(bins, block, DAMAGE_IN_TAG);
    return 0;
}

static inline void bin_enter(struct bins *bins, unsigned size_class)
{
    gate_enter(&bins->gate, &bins->bin[size_class].lock, RANK_BIN + size_class);
}

static inline void bin_leave(struct bins *bins, unsigned size_class)
{
    lock_release(&bins->bin[size_class].lock);
}

#endif
