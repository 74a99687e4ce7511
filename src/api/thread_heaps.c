/* A thread holds its heap by a robust mutex, which the kernel gives up for it when it ends. Unlike
 * a key's destructor, that also covers calls that come in or after the last destructor. */
#include "api/thread_heaps.h"

#include "heap/registry.h"
#include "os/libc.h"

#include <errno.h>

struct slot {
    pthread_mutex_t owner;
    fit_heap *_Atomic heap; /* written once, by the holder of `owner` */
};

static struct slot slots[MAX_THREAD_HEAPS];
static _Atomic size_t slot_count; /* written under the registry lock */
static THREAD_LOCAL struct slot *this_slot;

static void make_unowned(struct slot *slot)
{
    pthread_mutexattr_t robust;
    LIBC(pthread_mutexattr_init)(&robust);
    LIBC(pthread_mutexattr_setrobust)(&robust, PTHREAD_MUTEX_ROBUST);
    LIBC(pthread_mutex_init)(&slot->owner, &robust);
}

static bool try_to_own(struct slot *slot)
{
    int result = LIBC(pthread_mutex_trylock)(&slot->owner);
    return result == 0 || result == EOWNERDEAD;
}

static struct slot *add_slot(void)
{
    lock_acquire(&registry_lock, RANK_REGISTRY);
    size_t count = load_relaxed(&slot_count);
    struct slot *slot = count < MAX_THREAD_HEAPS ? &slots[count] : NULL;
    if (slot) {
        make_unowned(slot);
        try_to_own(slot);
        store_release(&slot_count, count + 1);
    }
    lock_release(&registry_lock);
    return slot;
}

static struct slot *find_slot(void)
{
    for (size_t i = 0, count = thread_heap_count(); i < count; i++) {
        if (try_to_own(&slots[i]))
            return &slots[i];
    }
    return add_slot();
}

/* A thread that found every slot taken keeps this one, so that it does not search at each call. */
static struct slot no_slot;

static COLD fit_heap *find_heap(void)
{
    struct slot *slot = this_slot ? this_slot : find_slot();
    this_slot = slot ? slot : &no_slot;
    if (this_slot == &no_slot)
        return NULL;
    if (!load_acquire(&slot->heap)) {
        map_entry entry = FIRST_THREAD_HEAP_ENTRY + (map_entry)(slot - slots);
        store_release(&slot->heap, heap_create_for_thread(entry));
    }
    return load_relaxed(&slot->heap);
}

fit_heap *thread_heap(void)
{
    fit_heap *heap = this_slot ? load_relaxed(&this_slot->heap) : NULL;
    return LIKELY(heap) ? heap : find_heap();
}

fit_heap *thread_heap_of(const void *ptr)
{
    map_entry entry = entry_at(block_left_foot(ptr));
    return entry_is_thread_heap(entry) ? thread_heap_at(entry - FIRST_THREAD_HEAP_ENTRY) : NULL;
}

fit_heap *thread_heap_at(size_t index)
{
    return load_acquire(&slots[index].heap);
}

size_t thread_heap_count(void)
{
    return load_acquire(&slot_count);
}

/* The mutexes name the parent's threads. The heaps were frozen for the fork, so all can be reused.
 * Unlocking takes a mutex off this thread's robust list, if an earlier handler has put it there. */
void thread_heaps_after_fork_in_child(void)
{
    for (struct slot *slot = slots; slot < slots + thread_heap_count(); slot++) {
        if (slot == this_slot || try_to_own(slot))
            LIBC(pthread_mutex_unlock)(&slot->owner);
        make_unowned(slot);
        if (slot == this_slot)
            try_to_own(slot);
    }
}
