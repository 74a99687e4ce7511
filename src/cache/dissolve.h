/* A few long-lived objects can pin many slabs that their class no longer needs. So that the heap
 * need not grow, and their pages can go back, such a slab is dissolved: each survivor becomes a
 * tagged block where it lies, its tags taking the edges of its free neighbours, and the space
 * between goes back to the bins.
 *
 * An object in some thread's list counts as a survivor, and becomes a stray. It can still be handed
 * out, or it is freed as a tagged block when the list is flushed.
 *
 * Where survivors lie side by side, or are whole pages, there is no room for tags. Each such group
 * is left in a short slab instead. */
#ifndef FITALLOC_CACHE_DISSOLVE_H
#define FITALLOC_CACHE_DISSOLVE_H

#include "cache/shard.h"

/* Deals with the oldest sparse slab of the next class in turn. Returns how many blocks that freed,
 * but at least 1; or 0 if the shard has no sparse slab. The caller holds no lock. */
size_t dissolve_one_slab(struct shard *shard);

#endif
