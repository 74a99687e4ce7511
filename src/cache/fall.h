/* The budget bounds the bytes in threads' lists, but one listed object can keep a page or two
 * resident. So while the program frees far more than it takes, which is a fall, the lists are also
 * emptied every few frees: a thread may stop for good at any moment. A server's requests free a few
 * MiB together all the time, so a fall begins only beyond the heap's swing. */
#ifndef FITALLOC_CACHE_FALL_H
#define FITALLOC_CACHE_FALL_H

#include "cache/thread_cache.h"

/* A thread has passed these bytes on, or taken them from the central lists or the heap. The cache
 * may be NULL. */
void fall_note_given(struct thread_cache *cache, size_t bytes);
void fall_note_taken(struct thread_cache *cache, size_t bytes);

bool fall_is_under_way(void);
void fall_end(void);

#endif
