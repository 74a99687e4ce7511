/* Where the central lists meet the main heap. Cached memory is merged into the bins late: when the
 * heap would otherwise pass its peak, or when memory must go back to the OS. The caller holds no
 * lock. */
#ifndef FITALLOC_CACHE_BACKEND_H
#define FITALLOC_CACHE_BACKEND_H

#include "heap/alloc.h"

/* Takes one used block, and up to `most` if the free block that serves the request has room for
 * more. Returns how many, in address order. Rather than grow the heap, it may give a slab whole
 * granules fewer than were asked for, as far as `min_size`. */
size_t backend_take(struct request *request, size_t min_size, struct block **blocks, size_t most);

/* Whether the heap could grow by a block without passing its peak. For a slab, the size is 0. */
bool backend_has_slack(size_t size);

/* Whether the program's request for this many bytes should have a mapping of its own. */
bool backend_should_map(size_t request, enum purpose purpose);

/* These two return a mapped block; or NULL, with nothing changed. */
struct block *backend_map(struct request *request);
struct block *backend_remap(struct block *block, size_t size);

/* These resize a block where it lies. The first is for a used one, and may fail. */
bool backend_extend(struct block *block, size_t size);
void backend_shrink(struct block *block, size_t size);

/* Frees a used, cached or mapped block. */
void backend_release(struct block *block, tag head);

/* Brings the heap towards its allowance, as far as one call may, and by `extra` bytes more. The
 * thread's next free goes on with any rest. Returns whether it gave anything up. */
bool backend_settle(size_t extra);

/* The same, after doing what is due by the clock. */
void backend_tick(uint64_t now_ms, size_t extra);

/* Many calls' worth, for a thread that has emptied its cache and may make no further call. */
void backend_settle_for_good(void);

#endif
