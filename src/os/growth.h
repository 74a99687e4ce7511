/* The growth lock, and the regions of address space that are fetched under it. */
#ifndef FITALLOC_OS_GROWTH_H
#define FITALLOC_OS_GROWTH_H

#include "os/address_map.h"
#include "os/lock.h"

INTERNAL struct lock the_growth_lock;

static inline void growth_lock(void)
{
    lock_acquire(&the_growth_lock, RANK_GROWTH);
}

static inline void growth_unlock(void)
{
    lock_release(&the_growth_lock);
}

/* With no other malloc in the process, the break is safe to move while threads run. */
void growth_note_sole_malloc(void);

/* All that follows needs the growth lock. */

/* Whole pages, fresh when fetched, and entered in the address map. */
struct region {
    struct span span;
    bool from_break;
};

/* Each fetches at least `least` bytes, and `wanted` if it can. */
bool region_create(struct region *region, size_t least, size_t wanted, owner entry,
                   bool may_use_break);
bool region_extend(struct region *region, size_t least, size_t wanted, owner entry);

bool region_can_shrink(const struct region *region);

/* Gives back the pages from `end` on. Fails, with nothing changed, only if sbrk does. */
bool region_shrink(struct region *region, char *end, owner successor);

#endif
