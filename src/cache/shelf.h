/* The slabs of one class that have free objects. Its store's lock guards a shelf. */
#ifndef FITALLOC_CACHE_SHELF_H
#define FITALLOC_CACHE_SHELF_H

#include "cache/run.h"

struct slab_list {
    struct slab *first, *last;
};

struct shelf {
    struct slab_list partial; /* longest waiting first: it has had time to gather free objects */
    struct slab_list empty;   /* newest first */
    counter empty_count;
    counter objects, free_objects, overhead_bytes;
};

/* What is found under the lock, and must be reported outside it. */
struct findings {
    void *freed_twice;
    struct slab *overrun;
};

void shelf_add(struct shelf *shelf, unsigned object_class, struct slab *fresh);

/* Takes at most `wanted` objects, in at most `room` runs. Returns the number of runs. */
size_t shelf_take(struct shelf *shelf, unsigned object_class, size_t wanted, struct run *runs,
                  size_t room, struct findings *findings);

/* Runs whose slabs have been dissolved are moved to the front instead. Returns their number. */
size_t shelf_put(struct shelf *shelf, unsigned object_class, struct run *runs, size_t count,
                 struct findings *findings);

/* Returns the oldest empty slab, which is then the caller's to release; or NULL. */
struct slab *shelf_remove_empty(struct shelf *shelf, unsigned object_class,
                                struct findings *findings);

/* Removes and returns the first partial slab if it is wanted; else sends it to the back. */
typedef bool slab_test(const struct slab *slab, unsigned object_class);
struct slab *shelf_offer_partial(struct shelf *shelf, unsigned object_class, slab_test *is_wanted);

#endif
