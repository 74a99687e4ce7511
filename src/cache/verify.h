/* Whether a pointer from the program is an object or a block of the main heap, and in use. The
 * caller holds no lock. */
#ifndef FITALLOC_CACHE_VERIFY_H
#define FITALLOC_CACHE_VERIFY_H

#include "cache/cached_block.h"
#include "cache/slab.h"

/* For a pointer that is not an object's. Returns its class if it is a used block that could be
 * cached, and else 0, with no report. The entry vouches for the address and the size, so the tags
 * need only agree with them. */
ALWAYS_INLINE unsigned class_of_used_block(const void *ptr, map_entry entry)
{
    unsigned size_class = entry_block_class(entry, ptr);
    if (UNLIKELY(size_class == 0))
        return 0;
    tag head = load_relaxed(block_head(ptr));
    bool is_used = LIKELY((uint32_t)head == class_block_size(size_class) + BLOCK_USED) &&
                   LIKELY(load_relaxed(block_guard(ptr, size_class)) == head);
    return is_used ? size_class : 0;
}

size_t verify_slowly(const void *ptr, map_entry entry, enum call call);

/* Returns the usable size, or 0 after a report. */
ALWAYS_INLINE size_t verify(const void *ptr, map_entry entry, enum call call)
{
    unsigned size_class = entry_class(entry);
    if (!place_is_object(place_tests[size_class], entry_place(entry, ptr)) || seems_free(ptr))
        size_class = class_of_used_block(ptr, entry);
    return LIKELY(size_class != 0) ? class_size(size_class) : verify_slowly(ptr, entry, call);
}

#endif
