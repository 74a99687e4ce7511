/* Getting memory back on request, or when there is no more. The caller holds no lock. */
#ifndef FITALLOC_CACHE_RECLAIM_H
#define FITALLOC_CACHE_RECLAIM_H

#include "base/base.h"

/* Empties the caches that this thread can reach, and gives every heap's free pages back. Returns
 * the bytes. */
size_t reclaim_everything(void);

/* Does a bounded piece of the work that is due by the clock. Returns the milliseconds until there
 * is more, or SIZE_MAX if there will be none. */
size_t reclaim_what_is_due(void);

/* After a request has failed. Returns whether it is worth another try. */
bool reclaim_for(size_t size);

#endif
