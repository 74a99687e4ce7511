/* A thread's cache: a list for each class, and the limits on what they hold. Only its thread
 * changes it, or another once that one has ended. */
#ifndef FITALLOC_CACHE_THREAD_CACHE_H
#define FITALLOC_CACHE_THREAD_CACHE_H

#include "cache/shard.h"

#include <pthread.h>

/* What a thread's lists of objects, or of blocks, may hold in bytes: see budget.h. */
struct limit {
    size_t bytes;
    size_t claimed; /* the part that counts against the budget */
};

struct thread_cache {
    struct list lists[CACHE_CLASS_LIMIT + CLASS_REACH]; /* the last few stay empty */
    int frees_until_tick;
    ptrdiff_t block_room;                      /* the limit on blocks, less what the lists hold */
    struct class_bits stocked;                 /* the lists of blocks that are not empty */
    uint8_t list_offsets[MAX_OBJECT_SIZE + 1]; /* of each size's list, in words */

    struct limit objects; /* this one is the sum of the lists' capacities */
    struct limit blocks;
    size_t tick_interval, max_tick_interval;
    size_t frees_in_lists; /* in a fall, since they were last emptied */
    ptrdiff_t flow;        /* what it has given, less what it has taken, that is not told */
    unsigned victim;       /* the class that gave up blocks last */
    size_t recent_frees;   /* since it last decayed, and half of those before */
    uint8_t misses[CACHE_CLASS_LIMIT]; /* each class's trips to the bins since it last decayed */
    uint64_t last_tick_ms, last_decay_ms;

    /* A list that outgrows its array moves to one twice the size, so a thread maps only what it has
     * needed. The first arrays follow this struct. */
    uint16_t array_sizes[CACHE_CLASS_LIMIT];
    slot *unused_slots, *slots_end;
    struct slot_chunk *chunks;

    /* Guarded by the lock on the list of threads. */
    struct thread_cache *next, *previous;
    bool is_inherited;    /* its thread was left behind by a fork, and is not counted */
    pthread_mutex_t life; /* robust, and held by its thread: so the kernel tells of its end */
};

/* What a thread without a cache points at. Every fast path fails in it, and none writes it. */
INTERNAL struct thread_cache no_cache;
INTERNAL THREAD_LOCAL struct thread_cache *this_cache;

ALWAYS_INLINE struct list *list_at(struct thread_cache *cache, size_t offset)
{
    return (struct list *)((slot *)cache->lists + offset);
}

/* The list must have a slot for it. */
ALWAYS_INLINE void cache_push_block(struct thread_cache *cache, unsigned size_class, void *block)
{
    struct list *list = &cache->lists[size_class];
    cache->block_room -= (ptrdiff_t)class_block_size(size_class);
    class_bits_put(&cache->stocked, size_class, true);
    list_add(list, load_relaxed(&list->top), block);
}

/* Takes the newest `count` out, which is at least one. Returns their slots. A branch on whether
 * they were the last would often be mispredicted. */
ALWAYS_INLINE slot *cache_pop_blocks(struct thread_cache *cache, unsigned size_class, size_t count)
{
    struct list *list = &cache->lists[size_class];
    slot *first = list_detach(list, count);
    cache->block_room += (ptrdiff_t)(count * class_block_size(size_class));
    cache->stocked.words[size_class / 64] ^= (uint64_t)(first == load_relaxed(&list->base))
                                             << size_class % 64;
    return first;
}

static inline struct thread_cache *cache_if_any(void)
{
    return this_cache != &no_cache ? this_cache : NULL;
}

/* Returns NULL if there is no memory. */
struct thread_cache *cache_map(void);
void cache_unmap(struct thread_cache *cache);

/* Fails only if there is no memory. */
bool cache_set_capacity(struct thread_cache *cache, unsigned size_class, size_t capacity);

#endif
