/* The values that the allocator leaves in freed memory, made so that a stray write shows. */
#ifndef FITALLOC_BLOCK_SEAL_H
#define FITALLOC_BLOCK_SEAL_H

#include "block/block.h"

/* Set once, under the growth lock, before the first block exists. */
INTERNAL struct seal_keys {
    uint64_t link, link_inverse; /* link * link_inverse = 1 (mod 2^64) */
    uint64_t mark;
} seal_keys;

/* Needs the growth lock. Does nothing the second time. */
void seal_keys_choose(void);

/* A block's address, or NULL, times a secret. A change to any byte upsets the 20 bits that are the
 * same in every such address. The bias keeps zero from being a valid link. */
typedef uint64_t __attribute__((may_alias)) sealed_link;

#define LINK_BIAS 8
#define LINK_ADDRESS_MASK (TAG_VALUE_MASK & ~TAG_STATE_MASK)

static inline sealed_link link_seal(const struct block *target)
{
    return ((uintptr_t)target + LINK_BIAS) * seal_keys.link;
}

/* Returns false if the link is damaged. */
static inline bool link_unseal(sealed_link link, struct block **target)
{
    uintptr_t address = link * seal_keys.link_inverse - LINK_BIAS;
    *target = (struct block *)address;
    return (address & ~LINK_ADDRESS_MASK) == 0;
}

/* A free slab object begins with two copies of its mark. A free looks only at the second: programs
 * often have just written a byte or two of the first, and a wider read would have to wait. */
typedef uint64_t __attribute__((may_alias)) object_mark;

static inline object_mark mark_for(const void *object)
{
    return (uintptr_t)object ^ seal_keys.mark;
}

static inline void set_marks(void *object, object_mark mark)
{
    ((object_mark *)object)[0] = ((object_mark *)object)[1] = mark;
}

static inline bool seems_free(const void *object)
{
    return ((const object_mark *)object)[1] == mark_for(object);
}

static inline bool marks_are_intact(const void *object)
{
    return LIKELY(seems_free(object)) && LIKELY(*(const object_mark *)object == mark_for(object));
}

#endif
