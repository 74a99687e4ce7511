/* Regions of address space, from the program break or from mmap. These take the growth lock. */
#ifndef FITALLOC_PAGES_REGION_H
#define FITALLOC_PAGES_REGION_H

#include "pages/page_map.h"

/* With no other malloc in the process, the break is safe to move while threads run. */
void growth_note_sole_malloc(void);

bool sanitizer_owns_malloc(void);

/* Defined only if libmymalloc is in the process. */
extern const char fit_coursework_owns_break __attribute__((weak, visibility("default")));

static inline bool coursework_owns_break(void)
{
    return &fit_coursework_owns_break != NULL;
}

/* Whole pages, clean when fetched, and entered in the page map. */
struct region {
    struct span span;
    bool from_break;
};

/* Each fetches at least `least` bytes, and `wanted` if it can. */
bool region_create(struct region *region, size_t least, size_t wanted, map_entry entry,
                   bool may_use_break);
bool region_extend(struct region *region, size_t least, size_t wanted, map_entry entry);

/* Gives back the pages from `end` on. Fails if the break cannot be moved. */
bool region_shrink(struct region *region, char *end, map_entry entry);

/* These make a gap inside a region, and fill it again unless someone else has. */
void region_unmap_gap(struct span pages);
bool region_map_gap(struct span pages, map_entry entry);

#endif
