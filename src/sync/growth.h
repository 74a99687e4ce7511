/* The one lock for all growth: it guards the program break and the shape of the page map. */
#ifndef FITALLOC_SYNC_GROWTH_H
#define FITALLOC_SYNC_GROWTH_H

#include "sync/lock.h"

INTERNAL struct lock the_growth_lock;

static inline void growth_lock(void)
{
    lock_acquire(&the_growth_lock, RANK_GROWTH);
}

static inline void growth_unlock(void)
{
    lock_release(&the_growth_lock);
}

#endif
