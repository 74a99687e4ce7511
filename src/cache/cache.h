/* A thread's cache, and its life: made on first use, emptied when the thread ends. */
#ifndef FITALLOC_CACHE_CACHE_H
#define FITALLOC_CACHE_CACHE_H

#include "cache/recent.h"
#include "cache/spare.h"
#include "cache/store.h"

#define MAX_LIST_CAPACITY 1024

/* A list that outgrows its array moves to one twice the size. So only the pages that a thread has
 * needed are touched, and the arrays of one list add up to less than twice the largest. */
#define CACHE_SLOTS ((2 * MAX_LIST_CAPACITY + 16) * OBJECT_CLASS_LIMIT)

/* Written only by its thread, or once that has ended. */
struct cache {
    struct object_list lists[OBJECT_CLASS_LIMIT];
    int frees_until_tick;
    struct recent recent;
    struct spare spare;

    size_t capacity; /* in bytes, of all the lists, `recent` and `spare` */
    size_t claimed;  /* the part of that which counts against the process's budget */
    unsigned refusals;
    uint64_t last_decay_ms;
    uint16_t array_sizes[OBJECT_CLASS_LIMIT];
    size_t slots_used;

    /* Guarded by the registry lock. */
    struct thread_id thread; /* zero if the cache is not for the reaper to take */
    struct cache *next_dead;
    struct entry entry;

    slot slots[]; /* CACHE_SLOTS of them */
};

/* Never NULL. A thread without a cache points at a blank one, in which every fast path fails. */
INTERNAL _Thread_local __attribute__((tls_model("initial-exec"))) struct cache *this_cache;

INTERNAL struct registry caches;

/* Needs the registry lock or a read section. */
#define FOR_EACH_CACHE(cache)                                                                      \
    for (struct cache * (cache) = registry_first(&caches); (cache);                                \
         (cache) = registry_next(&caches, cache))

static inline bool cache_is_blank(const struct cache *cache)
{
    return cache->lists[1].test.bound == 0;
}

/* Returns NULL if the thread has ended, or there is no memory. */
struct cache *cache_create(void);

static inline struct cache *cache_get(void)
{
    struct cache *cache = this_cache;
    return UNLIKELY(cache_is_blank(cache)) ? cache_create() : cache;
}

/* Empties and retires the caches of threads that ended without doing so. */
void caches_reap(void);

/* Whether the object is in some thread's list. */
bool caches_list(unsigned object_class, const void *object);

/* Whether an object that bears its mark is really free: the program may have stored those bytes. */
bool caches_hold(unsigned object_class, void *object);

void caches_after_fork_in_child(void);
void caches_unload(void);

#endif
