#include "cache/cache.h"

#include "cache/budget.h"

#include <string.h>

/* glibc allocates in pthread_setspecific for any later key. Those threads are left to the reaper.
 */
#define FIRST_ALLOCATING_KEY 32

/* The reaper runs when the caches have doubled, so its cost for each new thread is constant. */
#define MIN_CACHES_TO_REAP 16

#define MAX_SPARE_CACHES 16 /* enough for a server that starts a thread for each request */

static struct cache not_yet_made, thread_has_ended;

_Thread_local struct cache *this_cache = &not_yet_made;

struct registry caches = {
    .descriptor_size = sizeof(struct cache) + CACHE_SLOTS * sizeof(slot),
    .entry_offset = offsetof(struct cache, entry),
    .max_spares = MAX_SPARE_CACHES,
};

/* Guarded by the registry lock. */
static enum { KEY_NOT_MADE, KEY_USABLE, KEY_UNUSABLE } exit_key_state;
static pthread_key_t exit_key;
static size_t reap_at = MIN_CACHES_TO_REAP;

static void retire(struct cache *cache)
{
    cache_give_up(cache);
    registry_lock();
    registry_retire(&caches, cache);
    registry_unlock();
}

/* Other destructors, and glibc itself, may still call. They go straight to the stores. */
static void on_thread_exit(void *cache)
{
    this_cache = &thread_has_ended;
    retire(cache);
}

/* Needs the registry lock. */
static void watch_for_exit(struct cache *cache)
{
    if (exit_key_state == KEY_NOT_MADE) {
        bool is_made = pthread_key_create(&exit_key, on_thread_exit) == 0;
        exit_key_state = is_made && exit_key < FIRST_ALLOCATING_KEY ? KEY_USABLE : KEY_UNUSABLE;
        if (is_made && exit_key_state == KEY_UNUSABLE)
            pthread_key_delete(exit_key);
    }
    if (exit_key_state == KEY_USABLE)
        pthread_setspecific(exit_key, cache);
}

void caches_unload(void)
{
    registry_lock();
    if (exit_key_state == KEY_USABLE)
        pthread_key_delete(exit_key);
    exit_key_state = KEY_UNUSABLE;
    registry_unlock();
}

/* A thread whose first call comes in the last round of key destructors gets no destructor. */
void caches_reap(void)
{
    struct cache *dead = NULL;
    registry_lock();
    size_t alive = 0;
    FOR_EACH_CACHE (cache) {
        if (!os_thread_is_gone(cache->thread)) {
            alive++;
            continue;
        }
        cache->thread = (struct thread_id){0, 0};
        cache->next_dead = dead;
        dead = cache;
    }
    reap_at = max_size(2 * alive, MIN_CACHES_TO_REAP);
    registry_unlock();

    while (dead) {
        struct cache *cache = dead;
        dead = cache->next_dead;
        retire(cache);
    }
}

struct cache *cache_create(void)
{
    struct cache *cache = this_cache == &not_yet_made ? registry_obtain(&caches) : NULL;
    if (!cache)
        return NULL;
    memset(cache, 0, sizeof *cache);
    for (unsigned i = 0; i < OBJECT_CLASS_LIMIT; i++)
        cache->lists[i].test = object_shapes[i].test;
    cache->last_decay_ms = os_now_ms();
    cache->thread = os_thread_id();
    this_cache = cache;

    registry_lock();
    registry_publish(&caches, cache);
    watch_for_exit(cache);
    bool should_reap = load_relaxed(&caches.count) >= reap_at;
    registry_unlock();
    if (should_reap)
        caches_reap();
    return cache;
}

/* Safe while the list's thread goes on: the array that `top` is in stays, and ends in a NULL. */
static bool list_holds(const struct object_list *list, const void *object)
{
    slot *at = load_acquire(&list->top);
    for (void *listed; at && (listed = load_relaxed(--at));) {
        if (listed == object)
            return true;
    }
    return false;
}

bool caches_list(unsigned object_class, const void *object)
{
    bool is_listed = false;
    registry_lock();
    FOR_EACH_CACHE (cache)
        is_listed = is_listed || list_holds(&cache->lists[object_class], object);
    registry_unlock();
    return is_listed;
}

/* The object may be moving between a list and its slab, so each is searched twice. */
bool caches_hold(unsigned object_class, void *object)
{
    bool is_held = false;
    for (int pass = 0; pass < 2 && !is_held; pass++) {
        is_held = stores_hold(object_class, object) || caches_list(object_class, object);
        if (!is_held)
            os_yield();
    }
    return is_held;
}

/* The other threads' caches are left as they are: one may have been in the middle of a call, and
 * emptying them would copy pages that the child may never need. */
void caches_after_fork_in_child(void)
{
    FOR_EACH_CACHE (cache)
        cache->thread = cache == this_cache ? os_thread_id() : (struct thread_id){0, 0};
    budget_after_fork_in_child(this_cache);
}
