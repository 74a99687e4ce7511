/* A shard's lists of slabs, and its accounts of them. Every function needs the shard's lock. */
#ifndef FITALLOC_CACHE_SLAB_LISTS_H
#define FITALLOC_CACHE_SLAB_LISTS_H

#include "cache/shard.h"

/* What is found under the lock, and must be dealt with outside it. */
struct findings {
    void *freed_twice;
    struct slab *overrun;
    bool quota_rose;
};

void report_findings(struct findings findings);

/* A slab joins its class, or leaves it. It must be on no list. */
void slabs_adopt(struct shard *shard, struct slab *slab);
void slabs_disown(struct shard *shard, struct slab *slab);

/* The slab at one end of a list, after any that are overrun have been dropped; or NULL. */
struct slab *slabs_peek(struct slab_list *list, bool last, struct findings *findings);

/* For a slab of the class that has free objects. */
void slabs_unlist(struct shard *shard, struct slab *slab);
void slabs_list_partial(struct shard *shard, struct slab *slab, bool first);

/* After objects were put back in a slab that had `free_before`: moves it to the right list. */
void slabs_relist(struct shard *shard, struct slab *slab, size_t free_before,
                  struct findings *findings);

void slabs_unlist_empty(struct shard *shard, struct slab *slab);

#endif
