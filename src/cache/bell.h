/* How another process gets this one's attention, with no thread or signal. The fast paths compare a
 * request or a pointer with a limit anyway, and those limits are here. fitctl rings the bell by
 * writing zeros over them. The next call on any thread then misses, puts them back, and answers.
 *
 * Any value up to the right one is safe in each, so a write that is torn or late does no harm. */
#ifndef FITALLOC_CACHE_BELL_H
#define FITALLOC_CACHE_BELL_H

#include "sizeclass/cache_classes.h"

#define MIN_BLOCK_REQUEST (MAX_OBJECT_SIZE + 1)

/* Atomic, with no lock. */
INTERNAL struct bell {
    _Atomic size_t object_limit; /* requests below this are for objects */
    _Atomic size_t
        block_range; /* this many sizes from MIN_BLOCK_REQUEST on are for cached blocks */
    _Atomic size_t window_size; /* the page map's, as of the last call that missed */
} bell;

/* NULL until the library's constructor has run. */
INTERNAL void (*_Atomic bell_answer)(void);

/* These two may empty the caller's cache and run the program's code, so they come before a call has
 * begun its work. The first is for one that has missed a limit. */
void bell_check(void);

ALWAYS_INLINE bool bell_has_rung(void)
{
    return UNLIKELY(!is_below(0, &bell.object_limit));
}

/* For a call that tests none of the limits. */
ALWAYS_INLINE void bell_poll(void)
{
    if (bell_has_rung())
        bell_check();
}

#endif
