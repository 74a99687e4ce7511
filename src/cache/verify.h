/* Whether a pointer from the program is an object or a block of the main heap, and in use. Each
 * function reports it if not. The caller holds no lock. */
#ifndef FITALLOC_CACHE_VERIFY_H
#define FITALLOC_CACHE_VERIFY_H

#include "block/misuse.h"
#include "cache/slab.h"

bool object_verify_slow(const void *ptr, map_entry entry, enum call call);

/* For a pointer into a slab. */
ALWAYS_INLINE bool object_verify(const void *ptr, map_entry entry, enum call call)
{
    return LIKELY(place_is_object(place_tests[entry_class(entry)], entry_place(entry, ptr)) &&
                  !seems_free(ptr)) ||
           object_verify_slow(ptr, entry, call);
}

/* For any other. Returns the head of a used, sampled or mapped block, or 0. */
tag block_verify(const void *ptr, enum call call);

#endif
