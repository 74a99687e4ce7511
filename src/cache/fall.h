/* The budget bounds the bytes in threads' lists, but one listed object can keep a page or two
 * resident. So while the program frees far more than it takes, which is a fall, the lists are also
 * emptied every few frees: a thread may stop for good at any moment. A server's requests make small
 * falls all the time, so only a deep one, which goes beyond the heap's swing, has them emptied very
 * often. */
#ifndef FITALLOC_CACHE_FALL_H
#define FITALLOC_CACHE_FALL_H

#include "cache/budget.h"

enum fall { NO_FALL, USUAL_FALL, DEEP_FALL };

/* Atomic, with no lock. */
INTERNAL _Atomic enum fall fall;

/* A thread has passed these bytes on, or taken them from the central lists or the heap. The cache
 * may be NULL. */
void fall_note_given(struct thread_cache *cache, size_t bytes);
void fall_note_taken(struct thread_cache *cache, size_t bytes);

void fall_end(void);

static inline bool fall_is_deep(void)
{
    return load_relaxed(&fall) == DEEP_FALL;
}

/* The frees that a thread may keep in its lists, or 0 if there is no limit. A lone thread that
 * stops in a usual fall keeps no more than has fallen, which may stay anyway. One of several could
 * keep what the others go on to free. */
static inline size_t fall_frees_allowed(void)
{
    if (fall_is_deep())
        return max_size(FREES_IN_DEEP_FALL / max_size(load_relaxed(&threads_with_caches), 1),
                        MIN_FREES_IN_FALL);
    return load_relaxed(&fall) == USUAL_FALL && !is_single_threaded() ? FREES_IN_FALL : 0;
}

#endif
