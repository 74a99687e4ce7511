/* A thread's cache: a list for each class, and the limits on what they hold. Lists start with no
 * room, grow when they miss or overflow, and shrink each second. Only its thread calls these, or
 * another once that one has ended. */
#ifndef FITALLOC_CACHE_THREAD_CACHE_H
#define FITALLOC_CACHE_THREAD_CACHE_H

#include "cache/central_blocks.h"

#include <pthread.h>

#define CLASS_WORDS ((CACHE_CLASS_LIMIT + 63) / 64)

struct thread_cache {
    struct list lists[CACHE_CLASS_LIMIT + CLASS_REACH]; /* the last few stay empty */
    int frees_until_tick;
    counter block_bytes; /* what the lists of blocks hold */
    size_t block_limit;
    size_t object_limit;  /* the capacities of the lists of objects, in bytes */
    size_t claimed;       /* the part of those two limits that counts against the budget */
    bool has_spilled;     /* it has sent blocks to the central lists since it last shrank */
    unsigned victim;      /* the class that gave up blocks last */
    uint64_t open_lists[CLASS_WORDS]; /* a bit for each list of blocks that has a capacity */
    uint64_t last_tick_ms, last_decay_ms;

    /* A list that outgrows its array moves to one twice the size, so a thread maps only what it has
     * needed. The first arrays follow this struct. */
    uint16_t array_sizes[CACHE_CLASS_LIMIT];
    slot *unused_slots, *slots_end;
    struct slot_chunk *chunks;

    /* Guarded by the lock on the list of threads. */
    struct thread_cache *next, *previous;
    pthread_mutex_t
        life; /* robust, and held by its thread: so the kernel tells of that one's end */
};

/* Returns NULL if there is no memory. */
struct thread_cache *cache_map(void);
void cache_unmap(struct thread_cache *cache);

/* After a list of objects has missed or overflowed. */
void cache_grow_list(struct thread_cache *cache, unsigned size_class);

/* Each tries to make room for one more, and returns whether there is. */
bool cache_make_room_for_object(struct thread_cache *cache, unsigned size_class);
bool cache_make_room_for_block(struct thread_cache *cache, unsigned size_class, size_t size);

/* Sends a batch to the central lists. The cache may be NULL. */
void cache_spill_blocks(struct thread_cache *cache, unsigned size_class, const struct batch *batch);

/* How many blocks a refill should bring, besides the one that was asked for. */
size_t cache_room_for_blocks(const struct thread_cache *cache, unsigned size_class);

/* After a refill from the central lists: keeps those blocks. It shows that blocks are being used
 * again, so this is also where the limit on them rises beyond what is assured. */
void cache_keep_blocks(struct thread_cache *cache, unsigned size_class, struct batch *batch);

/* Passes on everything that the cache holds, and gives up its limits. */
void cache_empty(struct thread_cache *cache);

/* Empties the cache and halves its limits, if that is due. Returns the milliseconds until it next
 * is, or SIZE_MAX if the cache is empty. */
size_t cache_decay(struct thread_cache *cache, uint64_t now_ms);

/* The work that is due by the clock: ageing this cache and the heap. */
void cache_tick(struct thread_cache *cache);

/* For a forked child, in which only this cache's claim is left. It may be NULL. */
void cache_reset_budget(const struct thread_cache *survivor);

#if FITALLOC_LOCK_PROFILE
INTERNAL _Atomic size_t profiled_frees;
#endif

#endif
