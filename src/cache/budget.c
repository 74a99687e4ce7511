#include "cache/budget.h"

#include "base/settings.h"
#include "heap/purge.h"

/* Left to itself, the budget is a small share of the heap; or, for a small heap, enough to keep its
 * threads off the bins. */
#define AUTO_BUDGET_FRACTION 16
#define AUTO_BUDGET_BASE (4 * MIB)
#define AUTO_BUDGET_PER_THREAD (64 * KIB)
#define AUTO_BUDGET_MAX_THREADS 512
#define MAX_PER_THREAD (4 * MIB)

/* Idle threads keep what they have claimed. Each thread gets this much even if they have it all. */
#define ASSURED_PER_THREAD (32 * KIB)

/* A list starts with a few cache lines, so that two threads' objects seldom share one. Beyond the
 * most, longer lists gained less time than they cost in footprint. */
#define FIRST_LIST_BYTES 512
#define MIN_LIST_CAPACITY 4
#define MAX_LIST_BYTES (64 * KIB)

/* A cache that is refused this often halves its lists, for the busy ones to take up the room.
 * A list misses once for a whole batch, so its refusals weigh more. */
#define REFUSALS_BEFORE_REBALANCING 4096
#define LIST_REFUSAL_WEIGHT 16

/* Some misses remain however many recent blocks are kept, so below this rate no more are. The
 * credit is bounded, for a change in the program's ways to show soon. */
#define HITS_PER_TOLERATED_MISS 16
#define MAX_CREDIT 256

#define DECAY_INTERVAL_MS 1000

static _Atomic size_t claimed_by_all;
static _Atomic uint64_t last_drain_ms;

#if FITALLOC_LOCK_PROFILE
_Atomic size_t profiled_frees;
#endif

static size_t budget(void)
{
    size_t chosen = load_relaxed(&settings.cache_budget);
    if (chosen != SETTING_UNBOUNDED)
        return chosen;
    size_t threads = min_size(load_relaxed(&caches.count), AUTO_BUDGET_MAX_THREADS);
    return max_size(load_relaxed(&main_heap.usage.resident) / AUTO_BUDGET_FRACTION,
                    AUTO_BUDGET_BASE + threads * AUTO_BUDGET_PER_THREAD);
}

static bool claim(struct cache *cache, size_t bytes)
{
    size_t total = budget();
    size_t assured = min_size(ASSURED_PER_THREAD, total);
    size_t share = min_size(total / max_size(load_relaxed(&caches.count), 1), MAX_PER_THREAD);
    size_t capacity = cache->capacity + bytes;
    if (capacity > max_size(share, assured))
        return false;
    size_t more = sub_or_zero(sub_or_zero(capacity, assured), cache->claimed);
    if (more > 0) {
        if (load_relaxed(&claimed_by_all) + more > total)
            return false;
        atomic_fetch_add(&claimed_by_all, more);
    }
    cache->claimed += more;
    cache->capacity = capacity;
    return true;
}

static void flush_list(struct cache *cache, unsigned object_class, size_t kept)
{
    struct object_list *list = &cache->lists[object_class];
    if (list_length(list) > kept)
        stores_take_back(object_class, list, list_length(list) - kept);
}

void cache_flush(struct cache *cache)
{
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++)
        flush_list(cache, i, 0);
    recent_evict(&cache->recent, 0);
    spare_release(&cache->spare);
}

/* Scales every capacity by `halves` / 2. */
static void narrow(struct cache *cache, size_t halves)
{
    cache->recent.capacity = cache->recent.capacity * halves / 2;
    recent_evict(&cache->recent, cache->recent.capacity);
    cache->spare.capacity = cache->spare.capacity * halves / 2;
    if (load_relaxed(&cache->spare.size) > cache->spare.capacity)
        spare_release(&cache->spare);
    cache->capacity = cache->recent.capacity + cache->spare.capacity;
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++) {
        struct object_list *list = &cache->lists[i];
        size_t capacity = list_capacity(list) * halves / 2;
        if (list->end) {
            flush_list(cache, i, capacity);
            list->end = load_relaxed(&list->base) + capacity;
        }
        cache->capacity += capacity * object_size(i);
    }
    size_t claimed = min_size(cache->claimed, sub_or_zero(cache->capacity, ASSURED_PER_THREAD));
    if (claimed != cache->claimed)
        atomic_fetch_sub(&claimed_by_all, cache->claimed - claimed);
    cache->claimed = claimed;
    cache->refusals = 0;
}

void cache_give_up(struct cache *cache)
{
    narrow(cache, 0);
}

static bool claim_or_rebalance(struct cache *cache, size_t bytes, unsigned weight)
{
    if (claim(cache, bytes))
        return true;
    if ((cache->refusals += weight) >= REFUSALS_BEFORE_REBALANCING)
        narrow(cache, 1);
    return false;
}

static void move_to_larger_array(struct cache *cache, unsigned object_class, size_t capacity)
{
    struct object_list *list = &cache->lists[object_class];
    size_t size = (size_t)2 << floor_log2(capacity - 1);
    store_relaxed(&cache->slots[cache->slots_used], NULL);
    slot *array = &cache->slots[cache->slots_used + 1];
    cache->slots_used += size + 1;
    cache->array_sizes[object_class] = (uint16_t)size;
    ASSERT(cache->slots_used <= CACHE_SLOTS);

    size_t length = list_length(list);
    for (size_t i = 0; i < length; i++)
        store_relaxed(&array[i], load_relaxed(&load_relaxed(&list->base)[i]));
    store_relaxed(&list->base, array);
    store_release(&list->top, array + length);
}

bool cache_widen_list(struct cache *cache, unsigned object_class)
{
    struct object_list *list = &cache->lists[object_class];
    size_t size = object_size(object_class);
    size_t old_capacity = list_capacity(list);
    size_t least = max_size(FIRST_LIST_BYTES / size, MIN_LIST_CAPACITY);
    size_t most = min_size(MAX_LIST_BYTES / size, MAX_LIST_CAPACITY);
    size_t capacity = min_size(max_size(2 * old_capacity, least), most);
    if (capacity == old_capacity ||
        !claim_or_rebalance(cache, (capacity - old_capacity) * size, LIST_REFUSAL_WEIGHT))
        return false;
    if (capacity > cache->array_sizes[object_class])
        move_to_larger_array(cache, object_class, capacity);
    list->end = load_relaxed(&list->base) + capacity;
    return true;
}

void cache_note_recent_miss(struct cache *cache, size_t size)
{
    struct recent *recent = &cache->recent;
    if (recent->credit >= HITS_PER_TOLERATED_MISS) {
        recent->credit = min_size(recent->credit - HITS_PER_TOLERATED_MISS, MAX_CREDIT);
        return;
    }
    recent->credit = 0;
    if (!claim_or_rebalance(cache, size, 1))
        return;
    bool is_for_spare =
        cache->spare.capacity + size <= min_size(recent->capacity / 4, MAX_SPARE_SIZE);
    *(is_for_spare ? &cache->spare.capacity : &recent->capacity) += size;
}

void cache_tick(struct cache *cache)
{
#if FITALLOC_LOCK_PROFILE
    atomic_fetch_add(&profiled_frees, CALLS_PER_TICK);
#endif
    cache->frees_until_tick = CALLS_PER_TICK - 1;
    uint64_t now_ms = os_now_ms();
    if (UNLIKELY(now_ms - cache->last_decay_ms >= DECAY_INTERVAL_MS)) {
        cache->last_decay_ms = now_ms;
        cache_flush(cache);
        narrow(cache, 1);
        if (now_ms - load_relaxed(&last_drain_ms) >= DECAY_INTERVAL_MS) {
            store_relaxed(&last_drain_ms, now_ms);
            stores_drain();
        }
    }
    heap_tick(&main_heap, now_ms);
}

void budget_after_fork_in_child(const struct cache *survivor)
{
    store_relaxed(&claimed_by_all, survivor->claimed);
}
