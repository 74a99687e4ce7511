#include "cache/lists.h"

#include "cache/budget.h"
#include "cache/central_blocks.h"
#include "cache/central_objects.h"
#include "cache/fall.h"
#include "cache/settle.h"

#include <string.h>

/* ---- Limits ---- */

static bool resize_object_list(struct thread_cache *cache, unsigned size_class, size_t capacity)
{
    size_t before = cache->objects.bytes;
    size_t change = (capacity - list_capacity(&cache->lists[size_class])) * class_size(size_class);
    if (!budget_set_limit(cache, &cache->objects, before + change))
        return false;
    if (cache_set_capacity(cache, size_class, capacity))
        return true;
    budget_set_limit(cache, &cache->objects, before);
    return false;
}

bool cache_grow_list(struct thread_cache *cache, unsigned size_class)
{
    size_t size = class_size(size_class), capacity = list_capacity(&cache->lists[size_class]);
    if (!is_object_class(size_class))
        return capacity < MAX_LIST_BLOCKS &&
               cache_set_capacity(cache, size_class, max_size(2 * capacity, 4));
    uint32_t bytes = (uint32_t)max_size(
        LIST_BYTES, sub_or_zero(LONG_LISTS_BYTES + capacity * size, cache->objects.bytes));
    size_t most = min_size(max_size(bytes / (uint32_t)size, MIN_LIST_OBJECTS), MAX_LIST_OBJECTS);
    size_t wanted = capacity == 0 ? 2 + FIRST_LIST_BYTES / size : 2 * capacity;
    return capacity < most && resize_object_list(cache, size_class, min_size(wanted, most));
}

static void set_block_limit(struct thread_cache *cache, size_t bytes)
{
    size_t before = cache->blocks.bytes;
    if (budget_set_limit(cache, &cache->blocks, bytes))
        cache->block_room += (ptrdiff_t)(bytes - before);
}

static void raise_block_limit(struct thread_cache *cache, unsigned size_class)
{
    if (cache->blocks.bytes < MAX_THREAD_BYTES)
        set_block_limit(cache, cache->blocks.bytes + class_size(size_class) / 2);
}

size_t cache_room_for_blocks(const struct thread_cache *cache, unsigned size_class)
{
    uint32_t room = cache->block_room > 0 ? (uint32_t)cache->block_room / 2 : 0;
    return min_size(room / (uint32_t)class_block_size(size_class), MAX_BLOCK_BATCH - 1);
}

/* ---- Passing on ---- */

static void pass_on(struct thread_cache *cache, unsigned size_class, slot *slots, size_t count)
{
    fall_note_given(cache, count * class_size(size_class));
    if (is_object_class(size_class))
        central_put_objects(size_class, slots, count);
    else
        central_put_blocks(shard_nearby(), size_class, slots, count);
}

/* Passes on the newest of a list. */
static void spill(struct thread_cache *cache, unsigned size_class, size_t most)
{
    size_t count = min_size(list_length(&cache->lists[size_class]), most);
    if (count != 0)
        pass_on(cache, size_class,
                is_object_class(size_class) ? list_detach(&cache->lists[size_class], count)
                                            : cache_pop_blocks(cache, size_class, count),
                count);
}

/* Going round the classes clears out sizes that the program no longer asks for. */
static void spill_blocks(struct thread_cache *cache, size_t room)
{
    while (cache->block_room < (ptrdiff_t)min_size(room, cache->blocks.bytes)) {
        cache->victim = class_after(&cache->stocked, cache->victim);
        spill(cache, cache->victim, MAX_BLOCK_BATCH);
    }
}

bool cache_flush_blocks(struct thread_cache *cache)
{
    bool had_any = cache->block_room < (ptrdiff_t)cache->blocks.bytes;
    spill_blocks(cache, MAX_THREAD_BYTES);
    return had_any;
}

void cache_flush(struct thread_cache *cache)
{
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++) {
        while (!list_is_empty(&cache->lists[i]))
            spill(cache, i, MAX_OBJECT_BATCH);
    }
    cache_flush_blocks(cache);
}

/* ---- Adding ---- */

static bool has_slot(struct thread_cache *cache, unsigned size_class)
{
    struct list *list = &cache->lists[size_class];
    return load_relaxed(&list->top) != list->end || cache_grow_list(cache, size_class);
}

/* The first object of a class that a thread has never taken is another's, and may share a cache
 * line with what that one is using. So it is not kept. */
static bool make_room_for_object(struct thread_cache *cache, unsigned size_class)
{
    size_t capacity = list_capacity(&cache->lists[size_class]);
    if (!has_slot(cache, size_class))
        spill(cache, size_class, min_size((capacity + 1) / 2, MAX_OBJECT_BATCH));
    return capacity != 0 && has_slot(cache, size_class);
}

/* A thread that only frees what others took needs room too, or it would take a lock for each block.
 * A lone thread takes no locks, and one that only frees is probably about to rest. */
static bool make_room_for_block(struct thread_cache *cache, unsigned size_class)
{
    size_t bytes = class_block_size(size_class);
    if (bytes > cache->blocks.bytes)
        return false;
    if (cache->block_room < (ptrdiff_t)bytes && !is_single_threaded())
        raise_block_limit(cache, size_class);
    if (cache->block_room < (ptrdiff_t)bytes || !has_slot(cache, size_class))
        spill(cache, size_class, MAX_BLOCK_BATCH);
    spill_blocks(cache, bytes);
    return has_slot(cache, size_class);
}

void cache_add(struct thread_cache *cache, unsigned size_class, void *ptr)
{
    slot only = ptr;
    if (cache && is_object_class(size_class) && make_room_for_object(cache, size_class))
        list_add(&cache->lists[size_class], load_relaxed(&cache->lists[size_class].top), ptr);
    else if (cache && !is_object_class(size_class) && make_room_for_block(cache, size_class))
        cache_push_block(cache, size_class, ptr);
    else
        pass_on(cache, size_class, &only, 1);
    if (must_settle)
        settle(class_size(size_class));
}

void cache_keep_blocks(struct thread_cache *cache, unsigned size_class, slot *slots, size_t count)
{
    raise_block_limit(cache, size_class);
    for (; count > 0 && has_slot(cache, size_class); count--) {
        __builtin_prefetch(block_head(load_relaxed(slots)), 1);
        cache_push_block(cache, size_class, load_relaxed(slots++));
    }
    if (UNLIKELY(count > 0))
        pass_on(cache, size_class, slots, count);
}

/* ---- By the clock ---- */

/* Empties the lists, and scales their limits by `halves` / 2. */
static void shrink(struct thread_cache *cache, size_t halves)
{
    cache_flush(cache);
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++) {
        struct list *list = &cache->lists[i];
        size_t capacity = max_size(list_capacity(list) * halves / 2, list_length(list));
        if (capacity < list_capacity(list))
            resize_object_list(cache, i, capacity);
    }
    set_block_limit(cache,
                    cache->blocks.bytes > ASSURED_BYTES ? cache->blocks.bytes * halves / 2 : 0);
    cache->recent_frees = cache->recent_frees * halves / 2;
    memset(cache->misses, 0, sizeof cache->misses);
}

static void assure_block_limit(struct thread_cache *cache)
{
    set_block_limit(cache, max_size(cache->blocks.bytes, budget_assured()));
}

void cache_close(struct thread_cache *cache)
{
    shrink(cache, 0);
}

void cache_empty(struct thread_cache *cache)
{
    cache_close(cache);
    assure_block_limit(cache);
}

size_t cache_decay(struct thread_cache *cache, uint64_t now_ms)
{
    if (now_ms - cache->last_decay_ms >= DECAY_INTERVAL_MS) {
        cache->last_decay_ms = now_ms;
        shrink(cache, 1);
        assure_block_limit(cache);
    }
    bool is_empty = cache->block_room == (ptrdiff_t)cache->blocks.bytes;
    for (unsigned i = 1; is_empty && i < OBJECT_CLASS_LIMIT; i++)
        is_empty = list_is_empty(&cache->lists[i]);
    return is_empty ? SIZE_MAX : cache->last_decay_ms + DECAY_INTERVAL_MS - now_ms;
}

/* Returns the frees until this is next due. */
static size_t follow_fall(struct thread_cache *cache)
{
    if (LIKELY(!fall_is_under_way()))
        return BUSY_TICK;
    size_t allowed = max_size(FREES_IN_FALL / max_size(load_relaxed(&threads_with_caches), 1),
                              MIN_FREES_IN_FALL);
    if ((cache->frees_in_lists += cache->tick_interval) >= allowed) {
        cache->frees_in_lists = 0;
        cache_flush(cache);
        if (must_settle)
            settle(0);
    }
    return allowed - cache->frees_in_lists;
}

#if FITALLOC_LOCK_PROFILE
_Atomic size_t profiled_frees;
#endif

/* A thread that finds the clock moved may be making few calls, so its next free looks again.
 * The interval then doubles, so a short burst of frees does not put off the next look for long. */
void cache_tick(struct thread_cache *cache)
{
#if FITALLOC_LOCK_PROFILE
    atomic_fetch_add(&profiled_frees, cache->tick_interval);
#endif
    cache->recent_frees += cache->tick_interval;
    cache->frees_until_tick = BUSY_TICK; /* a misuse handler may free meanwhile */
    size_t most = follow_fall(cache);
    uint64_t now_ms = os_now_ms();
    bool has_moved = now_ms != cache->last_tick_ms;
    most = min_size(min_size(most, cache->max_tick_interval), 2 * cache->tick_interval);
    cache->tick_interval = has_moved ? 1 : max_size(most, 1);
    cache->frees_until_tick = (int)cache->tick_interval - 1;
    if (LIKELY(!has_moved))
        return;
    cache->last_tick_ms = now_ms;
    cache_decay(cache, now_ms);
    settle_by_clock(now_ms, 0);
}
