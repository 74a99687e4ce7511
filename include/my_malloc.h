/* The coursework interface: no cache, and a fit policy for each call.
 *
 * Every function is thread-safe, and any of the frees takes a block from any of the mallocs, on any
 * thread. By default there is a list for every 16 bytes of size, so first and best fit choose
 * almost alike. To see them differ, run the program with
 *
 *     FITALLOC_OPTIONS=policy_heap_classes=one-list,policy_heap_order=address */
#ifndef FITALLOC_MY_MALLOC_H
#define FITALLOC_MY_MALLOC_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* Each returns a 16-aligned block, unique even for size 0, or NULL with errno set to ENOMEM. */
void *ff_malloc(size_t size);        /* first fit */
void *bf_malloc(size_t size);        /* best fit */
void *wf_malloc(size_t size);        /* worst fit */
void *ts_malloc_lock(size_t size);   /* best fit, in the one heap that these four share */
void *ts_malloc_nolock(size_t size); /* best fit, in a heap of the calling thread's own */

/* Each merges the block with its free neighbours. Freeing NULL does nothing. */
void ff_free(void *ptr);
void bf_free(void *ptr);
void wf_free(void *ptr);
void ts_free_lock(void *ptr);
void ts_free_nolock(void *ptr);

/* The bytes of all blocks in those heaps, and of the free ones, tags included. */
unsigned long get_data_segment_size(void);
unsigned long get_data_segment_free_space_size(void);

/* The course's programs expect this. It is spelt as in <unistd.h>, which hides it in strict C and
 * would take many other names from the program. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wredundant-decls"
extern void *sbrk(intptr_t) __THROW; /* NOLINT(readability-*) */
#pragma GCC diagnostic pop

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
