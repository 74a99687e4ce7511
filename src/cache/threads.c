/* A pthread key's destructor empties a thread's cache. But a thread's first call can come after the
 * last destructor: glibc itself frees memory then. Such a cache is found later, by its mutex. */
#include "cache/threads.h"

#include "cache/budget.h"
#include "cache/lists.h"
#include "cache/settle.h"
#include "os/libc.h"

#include <errno.h>

/* glibc allocates in pthread_setspecific for any later key. The mutex then has to do alone. */
#define FIRST_ALLOCATING_KEY 32

/* Each new thread looks at this many caches, so those of ended threads cannot pile up. */
#define CACHES_CHECKED_PER_START 2

#define MAX_UNUSED_CACHES 16 /* enough for a server that starts a thread for each request */

THREAD_LOCAL struct thread_cache *allocating_cache = &no_cache;
static THREAD_LOCAL bool has_ended;

struct lock threads_lock;

/* Guarded by threads_lock. */
struct thread_cache *first_cache;
static struct thread_cache *next_to_check, *unused_caches;
static size_t unused_count;
static enum { KEY_NOT_MADE, KEY_USABLE, KEY_UNUSABLE } exit_key_state;
static pthread_key_t exit_key;

static void lock_threads(void)
{
    lock_acquire(&threads_lock, RANK_THREADS);
}

static void unlock_threads(void)
{
    lock_release(&threads_lock);
}

static void begin_life(struct thread_cache *cache)
{
    pthread_mutexattr_t robust;
    LIBC(pthread_mutexattr_init)(&robust);
    LIBC(pthread_mutexattr_setrobust)(&robust, PTHREAD_MUTEX_ROBUST);
    LIBC(pthread_mutex_init)(&cache->life, &robust);
    LIBC(pthread_mutex_trylock)(&cache->life);
}

/* The caller holds the cache's mutex. */
static void retire(struct thread_cache *cache)
{
    cache_close(cache);
    lock_threads();
    *(cache->previous ? &cache->previous->next : &first_cache) = cache->next;
    if (cache->next)
        cache->next->previous = cache->previous;
    if (next_to_check == cache)
        next_to_check = cache->next;
    counter_sub(&threads_with_caches, !cache->is_inherited);
    cache->is_inherited = false;
    LIBC(pthread_mutex_unlock)(&cache->life);
    bool is_kept = unused_count < MAX_UNUSED_CACHES;
    if (is_kept) {
        cache->next = unused_caches;
        unused_caches = cache;
        unused_count++;
    }
    unlock_threads();
    if (!is_kept)
        cache_unmap(cache);
}

/* The key's value is not trusted: glibc reuses a stack without clearing one that was set late, and
 * it is then another thread's cache. Later calls go straight to the central lists. */
static void on_thread_exit(void *value)
{
    (void)value;
    struct thread_cache *cache = cache_if_any();
    allocating_cache = this_cache = &no_cache;
    has_ended = true;
    if (cache) {
        retire(cache);
        settle_for_good();
    }
}

/* Needs the lock. */
static void watch_for_exit(void)
{
    if (exit_key_state == KEY_NOT_MADE) {
        bool is_made = LIBC(pthread_key_create)(&exit_key, on_thread_exit) == 0;
        exit_key_state = is_made && exit_key < FIRST_ALLOCATING_KEY ? KEY_USABLE : KEY_UNUSABLE;
        if (is_made && exit_key_state == KEY_UNUSABLE)
            LIBC(pthread_key_delete)(exit_key);
    }
    if (exit_key_state == KEY_USABLE)
        LIBC(pthread_setspecific)(exit_key, &exit_key);
}

void caches_unload(void)
{
    lock_threads();
    if (exit_key_state == KEY_USABLE)
        LIBC(pthread_key_delete)(exit_key);
    exit_key_state = KEY_UNUSABLE;
    unlock_threads();
}

/* Looks at up to `count` caches, as far as the end of the list. Returns one whose thread has ended,
 * with its mutex held, or NULL. Needs the lock. */
static struct thread_cache *find_orphan(size_t count)
{
    for (next_to_check = next_to_check ? next_to_check : first_cache; next_to_check && count > 0;
         count--) {
        struct thread_cache *cache = next_to_check;
        next_to_check = cache->next;
        if (LIBC(pthread_mutex_trylock)(&cache->life) == EOWNERDEAD)
            return cache;
    }
    return NULL;
}

static struct thread_cache *take_unused(void)
{
    lock_threads();
    struct thread_cache *cache = unused_caches;
    if (cache) {
        unused_caches = cache->next;
        unused_count--;
    }
    unlock_threads();
    return cache;
}

static bool reap_one(size_t count, bool from_start)
{
    lock_threads();
    if (from_start)
        next_to_check = NULL;
    struct thread_cache *orphan = find_orphan(count);
    unlock_threads();
    if (orphan) {
        retire(orphan);
        settle(0);
    }
    return orphan != NULL;
}

void caches_reap(void)
{
    while (reap_one(SIZE_MAX, true))
        continue;
    for (struct thread_cache *cache; (cache = take_unused());)
        cache_unmap(cache);
}

struct thread_cache *cache_create(void)
{
    struct thread_cache *cache = has_ended ? NULL : take_unused();
    if (has_ended || (!cache && !(cache = cache_map())))
        return NULL;
    cache->last_decay_ms = os_now_ms();
    begin_life(cache);
    this_cache = cache;

    lock_threads();
    cache->previous = NULL;
    cache->next = first_cache;
    if (first_cache)
        first_cache->previous = cache;
    first_cache = cache;
    counter_add(&threads_with_caches, 1);
    watch_for_exit();
    unlock_threads();
    cache_empty(cache);
    for (unsigned i = 0; i < CACHES_CHECKED_PER_START; i++)
        reap_one(CACHES_CHECKED_PER_START, false);
    return cache;
}

bool caches_list(unsigned size_class, const void *object)
{
    bool is_listed = false;
    lock_threads();
    FOR_EACH_CACHE (cache) {
        FOR_EACH_LISTED (listed, &cache->lists[size_class])
            is_listed |= listed == object;
    }
    unlock_threads();
    return is_listed;
}

/* The other threads' caches are left as they are: one may have been in the middle of a call, and
 * emptying them would copy pages that the child may never need. They lose their claims,
 * which one whose thread had already ended would otherwise give up a second time. */
void caches_after_fork_in_child(void)
{
    struct thread_cache *cache = cache_if_any();
    FOR_EACH_CACHE (other) {
        if (other != cache && !other->is_inherited) {
            other->is_inherited = true;
            other->objects.claimed = other->blocks.claimed = 0;
        }
    }
    store_relaxed(&threads_with_caches, cache != NULL);
    store_relaxed(&main_heap.listed_bytes,
                  cache ? cache->objects.claimed + cache->blocks.claimed : 0);
    if (cache) { /* its mutex names the parent's thread */
        LIBC(pthread_mutex_unlock)(&cache->life);
        begin_life(cache);
    }
}
