/* The values that the allocator leaves in freed memory, made so that a stray write shows. */
#ifndef FITALLOC_BLOCK_ENCODING_H
#define FITALLOC_BLOCK_ENCODING_H

#include "block/block.h"

/* Set once, under the growth lock, before the first block exists. */
INTERNAL struct secrets {
    uint64_t link, link_inverse; /* link * link_inverse = 1 (mod 2^64) */
} secrets;

/* Does nothing the second time. */
void secrets_choose(void);

/* A block's address, or NULL, times a secret. A change to any byte upsets the 20 bits that are the
 * same in every such address. The bias keeps zero from being a valid link. */
typedef uint64_t __attribute__((may_alias)) encoded_link;

#define LINK_BIAS 8
#define LINK_ADDRESS_MASK (TAG_VALUE_MASK & ~TAG_STATE_MASK)

static inline encoded_link link_encode(const struct block *target)
{
    return ((uintptr_t)target + LINK_BIAS) * secrets.link;
}

/* Returns false if the link is damaged. */
static inline bool link_decode(encoded_link link, struct block **target)
{
    uintptr_t address = link * secrets.link_inverse - LINK_BIAS;
    *target = (struct block *)address;
    return (address & ~LINK_ADDRESS_MASK) == 0;
}

/* A free slab object begins with a fixed mark, and then a canary made from its address. A free
 * looks only at the canary: programs often have just written a byte or two of the first word, and a
 * wider read would wait. Neither needs a secret, as nothing is ever reached through them. */
typedef uint64_t __attribute__((may_alias)) canary;

#define FREE_MARK ((canary)-0x21524111) /* no pointer or small number, and short in code */

static inline canary canary_for(const void *object)
{
    return (uintptr_t)object + FREE_MARK;
}

static inline void object_mark_free(void *object)
{
    ((canary *)object)[1] = canary_for(object);
    ((canary *)object)[0] = FREE_MARK;
}

static inline void object_mark_used(void *object)
{
    ((canary *)object)[1] = 0;
}

static inline bool seems_free(const void *object)
{
    return ((const canary *)object)[1] == canary_for(object);
}

static inline bool object_is_intact(const void *object)
{
    return LIKELY(seems_free(object)) && LIKELY(*(const canary *)object == FREE_MARK);
}

#endif
