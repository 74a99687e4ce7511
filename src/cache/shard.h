/* A shard is one CPU's central lists, with which threads trade batches. Its one lock is seldom
 * wanted by two cores, and no other is ever taken under it. */
#ifndef FITALLOC_CACHE_SHARD_H
#define FITALLOC_CACHE_SHARD_H

#include "cache/slab.h"
#include "heap/heap.h"

struct slab_list {
    struct slab *first, *last;
};

/* A slab belongs to the shard that made it. */
struct slab_class {
    struct slab_list lists[SLAB_FULL]; /* by state; objects are taken from the first slab */
    counter objects;
};

/* What a shard holds that could go back to the bins, from the cheapest to the dearest. */
enum stock_kind { STOCK_BLOCKS, STOCK_EMPTY_SLABS, STOCK_SPARSE_SLABS, STOCK_KINDS };

/*     reclaimable = the sum of the stocks' bytes <= quota
 *     told = reclaimable, when the quota was last set */
struct shard {
    unsigned index;             /* constant */
    struct shard *_Atomic next; /* written under the main heap's lock, once */
    _Alignas(CACHE_LINE) struct lock lock;
    /* Guarded by lock. */
    counter reclaimable;
    counter told, quota; /* its parts of the main heap's cached_bytes and cached_quota */
    size_t reused;       /* taken out of reclaimable, and not yet told to the allowance */
    counter slab_overhead_bytes;
    counter block_count; /* the cached blocks of all classes */
    struct stock {
        counter bytes;
        struct class_bits classes; /* those that have any */
        unsigned last_victim;      /* the class at which reclaiming resumes */
    } stocks[STOCK_KINDS];
    counter unused[CACHE_CLASS_LIMIT]; /* each class's free objects, or cached blocks */
    struct slab_class slabs[OBJECT_CLASS_LIMIT];
    struct block *batches[CACHE_CLASS_LIMIT]; /* see central_blocks.c */
};

/* The others are mapped as their CPUs come into use, so that mlockall does not pay for them all. */
INTERNAL struct shard first_shard;
INTERNAL struct shard *_Atomic shards[MAX_SHARDS]; /* written once, under the main heap's lock */

#define FOR_EACH_SHARD(each)                                                                       \
    for (struct shard * (each) = &first_shard; (each); (each) = load_acquire(&(each)->next))

/* NULL until it is in use. */
static inline struct shard *shard_at(unsigned index)
{
    return load_acquire(&shards[index]);
}

/* Returns the first shard if there is no memory. */
COLD struct shard *shard_create(unsigned index);

/* The shard of the CPU that the caller is on. */
static inline struct shard *shard_nearby(void)
{
    unsigned index = is_single_threaded() ? 0 : os_current_cpu() % MAX_SHARDS;
    struct shard *shard = shard_at(index);
    return LIKELY(shard) ? shard : shard_create(index);
}

/* Going round, so that different CPUs do not all turn to the same one. */
static inline struct shard *shard_after(struct shard *shard)
{
    struct shard *next = load_acquire(&shard->next);
    return next ? next : &first_shard;
}

static inline void shard_enter(struct shard *shard)
{
    gate_enter(&main_heap.bins.gate, &shard->lock, RANK_CENTRAL);
}

static inline void shard_leave(struct shard *shard)
{
    lock_release(&shard->lock);
}

static inline size_t shard_holds(struct shard *shard, enum stock_kind kind)
{
    return load_relaxed(&shard->stocks[kind].bytes);
}

/* Set when this thread adds to the heap's idle memory, which may then be over its allowance. A free
 * that finds it set settles the heap before it returns. */
INTERNAL THREAD_LOCAL bool must_settle;

/* These three need the shard's lock. `has_more` says whether the class still has any of the kind.
 */
void shard_gain(struct shard *shard, enum stock_kind kind, unsigned size_class, size_t bytes);
void shard_lose(struct shard *shard, enum stock_kind kind, unsigned size_class, size_t bytes,
                bool has_more);

/* The class to reclaim from, or 0. Going round clears out sizes that are no longer asked for. */
static inline unsigned shard_next_victim(struct shard *shard, enum stock_kind kind)
{
    struct stock *stock = &shard->stocks[kind];
    return stock->last_victim = class_after(&stock->classes, stock->last_victim);
}

size_t shards_reclaimable(void);
size_t shards_block_count(void);

/* Lowers each quota to what its shard holds. */
void shards_trim_quotas(void);

void shards_for_each_lock(void (*action)(struct lock *));

#endif
