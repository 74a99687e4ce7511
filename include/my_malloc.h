/* The coursework interface: one heap, no cache, and a fit policy for each call.
 *
 * Every function is thread-safe. The three policies share their free blocks, so any *_free takes
 * a block from any *_malloc, on any thread. */
#ifndef FITALLOC_MY_MALLOC_H
#define FITALLOC_MY_MALLOC_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* Each returns a 16-aligned block, unique even for size 0, or NULL with errno set to ENOMEM. */
void *ff_malloc(size_t size); /* first fit */
void *bf_malloc(size_t size); /* best fit */
void *wf_malloc(size_t size); /* worst fit */

/* Each merges the block with its free neighbours. Freeing NULL does nothing. */
void ff_free(void *ptr);
void bf_free(void *ptr);
void wf_free(void *ptr);

/* The bytes of all blocks, and of the free ones, tags included. */
unsigned long get_data_segment_size(void);
unsigned long get_data_segment_free_space_size(void);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
