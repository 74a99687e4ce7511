/* What the threads' lists may hold between them. Each thread is assured of a little, and claims the
 * rest from one budget. */
#ifndef FITALLOC_CACHE_BUDGET_H
#define FITALLOC_CACHE_BUDGET_H

#include "cache/thread_cache.h"

/* Written under the lock on the list of threads. */
INTERNAL counter threads_with_caches;

/* For objects, and as much again for blocks. */
size_t budget_assured(void);

/* Returns false, with nothing changed, if the budget forbids it. Lowering never fails. */
bool budget_set_limits(struct thread_cache *cache, size_t object_limit, size_t block_limit);

#endif
