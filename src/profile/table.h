/* What the profiler knows: each stack that has allocated, and the samples that are still live. It
 * all lies in one mapping of a fixed size, of which only what is used becomes resident. */
#ifndef FITALLOC_PROFILE_TABLE_H
#define FITALLOC_PROFILE_TABLE_H

#include "block/block.h"
#include "profile/draw.h"
#include "profile/stack.h"
#include "sync/lock.h"

#define MAX_SAMPLES (256 * KIB) /* a heap of 128 GiB, at the default mean */
#define SITE_BYTES (16 * MIB)   /* 30,000 stacks of the greatest depth */
#define FREED_SAMPLES 1024      /* remembered, to explain a double free */
#define BUCKET_BITS 14

/* Guards the table. No other lock is taken while it is held. Each call below takes it. */
INTERNAL struct lock table_lock;

struct tally {
    struct weight live, ever;
};

struct summary {
    struct tally total;
    size_t own_bytes;                /* the most of the table that can be resident */
    size_t taken, samples;           /* ever, and still live */
    size_t unfollowed, unattributed; /* samples with no room for the block, or for the stack */
};

struct site {
    struct site *next; /* in its bucket */
    struct tally tally;
    size_t depth;
    uintptr_t frames[];
};

struct sample {
    struct sample *next; /* in its bucket, or among the unused */
    const struct block *block;
    size_t size; /* 0 if unused */
    struct site *site;
    struct weight weight;
};

struct table {
    struct summary summary;
    bool is_programs; /* the program has started the profiler, so its samples are kept for good */
    size_t site_bytes, samples_touched, frees;
    struct sample *unused;
    struct site *site_buckets[1 << BUCKET_BITS];
    struct sample *sample_buckets[1 << BUCKET_BITS];
    struct sample freed[FREED_SAMPLES]; /* a ring */
    struct sample samples[MAX_SAMPLES];
    _Alignas(struct site) char sites[SITE_BYTES];
};

static inline size_t site_size(size_t depth)
{
    return sizeof(struct site) + depth * sizeof(uintptr_t);
}

static inline struct summary summary_of(const struct table *table)
{
    struct summary summary = table->summary;
    summary.own_bytes = offsetof(struct table, samples) +
                        table->samples_touched * sizeof(struct sample) + table->site_bytes;
    return summary;
}

/* NULL until table_open has succeeded. Until then only table_summary may be called. */
INTERNAL struct table *sample_table;

/* Makes the table, or clears what fitctl has left in it. Returns false if there is no memory. */
bool table_open(bool is_for_program);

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
