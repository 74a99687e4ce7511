/* A few long-lived objects can pin many slabs that their class no longer needs. Rather than grow
 * the heap, such a slab is dissolved: each survivor becomes a tagged block where it lies, its tags
 * taking the edges of its free neighbours, and the space between goes back to the bins.
 *
 * An object in some thread's list counts as a survivor, and becomes a stray. It can still be handed
 * out, or it is freed as a tagged block when the list is flushed. */
#ifndef FITALLOC_CACHE_DISSOLVE_H
#define FITALLOC_CACHE_DISSOLVE_H

#include "cache/cache.h"

/* Does a bounded amount of that, and returns whether it freed anything. The caller holds no lock.
 */
bool dissolve_some_slabs(void);

/* How many objects in the threads' lists of a class are tagged blocks by now. Needs the registry
 * lock or a read section. */
size_t count_strays(unsigned object_class);

#endif
