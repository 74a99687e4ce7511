/* Which thread has which cache: made on first use, and emptied when the thread ends. */
#ifndef FITALLOC_CACHE_THREADS_H
#define FITALLOC_CACHE_THREADS_H

#include "cache/thread_cache.h"

/* Where the fast paths of allocation look: this_cache, or no_cache to make them miss. A miss sets
 * it: see sampling.h. */
INTERNAL THREAD_LOCAL struct thread_cache *allocating_cache;

/* Returns NULL if the thread has ended, or there is no memory. */
struct thread_cache *cache_create(void);

static inline struct thread_cache *cache_get(void)
{
    struct thread_cache *cache = this_cache;
    return LIKELY(cache != &no_cache) ? cache : cache_create();
}

/* Guards the list of caches. It is held for moments, and with no other lock except in a fork. */
INTERNAL struct lock threads_lock;
INTERNAL struct thread_cache *first_cache;

#define FOR_EACH_CACHE(cache)                                                                      \
    for (struct thread_cache * (cache) = first_cache; (cache); (cache) = (cache)->next)

/* Empties the caches of threads that ended without doing so, and unmaps those kept for reuse. */
void caches_reap(void);

/* Whether the object is in some thread's list. */
bool caches_list(unsigned size_class, const void *object);

void caches_after_fork_in_child(void);
void caches_unload(void);

#endif
