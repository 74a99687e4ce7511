/* What the profiler knows: each stack that has allocated, and the samples that are still live. It
 * all lies in one mapping of a fixed size, of which only what is used becomes resident. */
#ifndef FITALLOC_PROFILE_TABLE_H
#define FITALLOC_PROFILE_TABLE_H

#include "block/block.h"
#include "profile/draw.h"
#include "profile/stack.h"
#include "sync/lock.h"

/* Guards the table. No other lock is taken while it is held. Each call below takes it. */
INTERNAL struct lock table_lock;

struct tally {
    struct weight live, ever;
};

struct summary {
    struct tally total;
    size_t own_bytes;                /* the most of the table that can be resident */
    size_t samples;                  /* live ones */
    size_t unfollowed, unattributed; /* samples with no room for the block, or for the stack */
};

/* Returns false if there is no memory. Only table_summary may be called until it has succeeded. */
bool table_create(void);

/* Returns false if the block cannot be followed. Sets `*live_bytes` to the estimate of the heap. */
bool table_add(const struct block *block, size_t size, struct weight weight,
               const struct stack *stack, size_t *live_bytes);

/* As the sampler's forget. */
void table_remove(const struct block *block);

struct summary table_summary(void);

/* Copies out one site. `*cursor` starts at 0. Returns false after the last. */
bool table_next_site(size_t *cursor, struct tally *tally, struct stack *stack);

/* Finds the stack that allocated the sample around an address: a live one, or the last to be freed.
 */
bool table_find_live(const void *address, struct stack *stack);
bool table_find_freed(const void *address, struct stack *stack);

#endif
