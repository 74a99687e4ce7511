/* A shard is one CPU's central lists, with which threads trade batches. Its one lock is seldom
 * wanted by two cores, and no other is ever taken under it. */
#ifndef FITALLOC_CACHE_SHARD_H
#define FITALLOC_CACHE_SHARD_H

#include "cache/slab.h"
#include "heap/heap.h"

struct slab_list {
    struct slab *first, *last;
};

/* A slab belongs to the shard that made it. One with no free object is on neither list. */
struct slab_class {
    struct slab_list partial; /* longest waiting first: it has had time to gather free objects */
    struct slab_list sparse;  /* used only after those, so that they may empty; oldest last */
    counter objects, free_objects;
};

/*     reclaimable = block_bytes + empty_bytes + the sizes of the sparse slabs <= quota */
struct shard {
    unsigned index;             /* constant */
    struct shard *_Atomic next; /* written under the main heap's lock, once */
    _Alignas(CACHE_LINE) struct lock lock;
    /* Guarded by lock. */
    counter reclaimable;
    counter quota; /* its part of the main heap's cached_bytes */
    size_t reused; /* taken out of reclaimable, and not yet told to the allowance */
    counter block_bytes, empty_bytes, slab_overhead_bytes;
    unsigned last_victim, next_sparse_victim; /* the classes at which reclaiming resumes */
    uint64_t stocked[CLASS_WORDS];            /* a bit for each class that has batches */
    struct slab_list empty;                   /* of any class; newest first */
    struct slab_class slabs[OBJECT_CLASS_LIMIT];
    struct block *_Atomic batches[BLOCK_CLASS_COUNT + CLASS_REACH]; /* see central_blocks.c */
    counter block_counts[BLOCK_CLASS_COUNT];
};

/* The others are mapped as their CPUs come into use, so that mlockall does not pay for them all. */
INTERNAL struct shard first_shard;
INTERNAL struct shard
    *_Atomic shards[MAX_SHARDS]; /* each written once, under the main heap's lock */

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

/* These three need the shard's lock. */
void shard_set_quota(struct shard *shard, size_t quota);

static inline size_t quota_step(size_t reclaimable)
{
    return max_size(QUOTA_STEP, reclaimable / QUOTA_FRACTION);
}

/* Returns whether the quota rose, in which case the heap may now be over its allowance. */
static inline bool shard_gain(struct shard *shard, size_t bytes)
{
    size_t reclaimable = counter_add(&shard->reclaimable, bytes);
    if (LIKELY(reclaimable <= load_relaxed(&shard->quota)))
        return false;
    shard_set_quota(shard, reclaimable + quota_step(reclaimable));
    return true;
}

static inline void shard_lose(struct shard *shard, size_t bytes)
{
    ASSERT(bytes <= load_relaxed(&shard->reclaimable));
    size_t reclaimable = counter_sub(&shard->reclaimable, bytes);
    if (load_relaxed(&shard->quota) > reclaimable + 2 * quota_step(reclaimable))
        shard_set_quota(shard, reclaimable + quota_step(reclaimable));
    if ((shard->reused += bytes) >= quota_step(reclaimable)) {
        allowance_note_reuse(&main_heap.allowance, shard->reused);
        shard->reused = 0;
    }
}

size_t shards_reclaimable(void);

/* Lowers each quota to what its shard holds. */
void shards_trim_quotas(void);

void shards_for_each_lock(void (*action)(struct lock *));

#endif
