/* Where the central lists meet the main heap. Cached memory is merged into the bins late: when the
 * heap would otherwise pass its peak demand, or when memory must go back to the OS. The caller
 * holds no lock. */
#ifndef FITALLOC_CACHE_BACKEND_H
#define FITALLOC_CACHE_BACKEND_H

#include "heap/alloc.h"

/* What the threads' caches have claimed of their budget. Atomic, with no lock. */
INTERNAL _Atomic size_t claimed_by_threads;

/* Whether a block of this size should have a mapping of its own. */
bool backend_should_map(size_t size, bool is_zeroed);

/* Returns a used or mapped block, or NULL. Sets the request's policy. Rather than grow the heap, it
 * may give a slab whole granules fewer than were asked for, as far as `min_size`. */
struct block *backend_take(struct request *request, size_t min_size, bool is_zeroed);

/* Whether the heap could grow by a block without passing its peak. For a slab, the size is 0. */
bool backend_has_slack(size_t size);

/* Comes before the two below. Returns the block's head, as it may have grown by its spacer. */
tag backend_prepare_resize(struct block *block, tag head);

/* These resize a used block where it lies, if that can be done. */
bool backend_extend(struct block *block, size_t size);
void backend_shrink(struct block *block, size_t size);

/* Frees a used or cached block into the bins. */
void backend_release(struct block *block, tag head);

/* After `freed` bytes came in: brings the heap towards its allowance, as far as one call may. The
 * thread's next free goes on with any rest. */
void backend_settle(size_t freed);

/* The same, after doing what is due by the clock. */
void backend_tick(uint64_t now_ms);

/* Many calls' worth, for a thread that has emptied its cache and may make no further call. */
void backend_settle_for_good(void);

#endif
