/* Lists of descriptors (heaps, thread caches) that readers traverse under RCU, so that they never
 * hold up thread start, thread exit or heap destruction. Only readers call liburcu. */
#ifndef FITALLOC_SYNC_REGISTRY_H
#define FITALLOC_SYNC_REGISTRY_H

#include "sync/lock.h"

/* A member of each descriptor. Every field is written under the registry lock. */
struct entry {
    struct entry *_Atomic next;
    struct entry *previous;
    struct entry *next_unused; /* apart from `next`, which a reader may still be following */
    struct registry *registry;
};

struct registry {
    size_t descriptor_size, entry_offset, max_spares; /* constant */
    /* Written under the registry lock. */
    struct entry *_Atomic first;
    counter count;
    struct entry *spares;
    size_t spare_count;
};

/* One lock guards all registries. Holding it is the way to traverse one from inside malloc. */
void registry_lock(void);
void registry_unlock(void);

/* Returns a descriptor, fresh and zero or as its last user left it; or NULL. */
void *registry_obtain(struct registry *registry);

/* These two need the registry lock. A retired descriptor is reused after a grace period. */
void registry_publish(struct registry *registry, void *descriptor);
void registry_retire(struct registry *registry, void *descriptor);

/* Unmaps the descriptors that were kept for reuse. */
void registry_drop_spares(struct registry *registry);

/* A read section; never from inside malloc or free. A reader who may block, or cannot use
 * liburcu, is only counted: nothing is then reused until there is no reader at all. */
enum reader { READER_RCU, READER_COUNTED };
enum reader registry_read_begin(enum reader wanted);
void registry_read_end(enum reader reader);

/* Each needs the registry lock or a read section, and returns NULL at the end. */
void *registry_first(struct registry *registry);
void *registry_next(struct registry *registry, void *descriptor);

void registry_after_fork_in_child(void);

#endif
