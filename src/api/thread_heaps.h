/* A heap for each thread, behind ts_malloc_nolock. They are ordinary heaps, so any thread may free
 * into one, and none is ever destroyed: a thread's blocks outlive it. */
#ifndef FITALLOC_API_THREAD_HEAPS_H
#define FITALLOC_API_THREAD_HEAPS_H

#include "heap/heap.h"

/* NULL if the calling thread has no heap and cannot be given one. */
fit_heap *thread_heap(void);

/* The thread heap whose memory holds the tags before `ptr`, or NULL. For any pointer. */
fit_heap *thread_heap_of(const void *ptr);

/* For going through them all. An index may have no heap yet, and then gives NULL. */
fit_heap *thread_heap_at(size_t index);
size_t thread_heap_count(void);

void thread_heaps_after_fork_in_child(void);

#endif
