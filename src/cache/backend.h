/* Where the cache takes blocks from the main heap, resizes them and frees them. Cached memory is
 * merged into the bins late: when the heap would otherwise fault in pages beyond its peak, or many
 * at once. The caller holds no lock. */
#ifndef FITALLOC_CACHE_BACKEND_H
#define FITALLOC_CACHE_BACKEND_H

#include "cache/list.h"
#include "heap/alloc.h"

ALWAYS_INLINE struct request backend_request(size_t size, size_t alignment, enum purpose purpose)
{
    return request_for(size, alignment, (fit_policy)load_relaxed(&settings.policy), purpose);
}

/* Takes a used block, with no entry, or returns NULL. Up to `extra_units` more follow it if the
 * free block that serves has room, and that field is left saying how many. Rather than grow the
 * heap, it may give fewer granules, as far as `min_size`. */
struct block *backend_take(struct request *request, size_t min_size);

/* Whether the heap could grow by this much and stay near its peak. */
bool backend_has_slack(size_t size);

/* Whether the program's request for this many bytes should have a mapping of its own. */
bool backend_should_map(size_t request, enum purpose purpose);

/* These two return a mapped block; or NULL, with nothing changed. */
struct block *backend_map(struct request *request);
struct block *backend_remap(struct block *block, size_t size);

/* These resize a block where it lies, and leave it with no class. The first is for a used one, and
 * may fail, with nothing changed. */
bool backend_extend(struct block *block, size_t size);
void backend_shrink(struct block *block, size_t size);

/* Frees a used or mapped block. */
void backend_release(struct block *block);

#endif
