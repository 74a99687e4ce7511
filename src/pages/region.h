/* Regions of address space, from the program break or from mmap. */
#ifndef FITALLOC_PAGES_REGION_H
#define FITALLOC_PAGES_REGION_H

#include "pages/page_map.h"
#include "sync/growth.h"

/* With no other malloc in the process, the break is safe to move while threads run. */
void growth_note_sole_malloc(void);

/* All that follows needs the growth lock. */

/* Whole pages, fresh when fetched, and entered in the page map. */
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
