#include "cache/thread_cache.h"

#include "base/settings.h"
#include "cache/backend.h"
#include "cache/cached_block.h"
#include "cache/central_objects.h"
#include "heap/allowance.h"

/* ---- Arrays ---- */

/* Of a cache, and of each further stretch of its slots. mlockall locks all of it. */
#define CHUNK_SIZE (32 * KIB)

struct slot_chunk {
    struct slot_chunk *next;
    slot slots[];
};

_Static_assert(sizeof(struct thread_cache) < CHUNK_SIZE / 2,
               "a cache has room for its first lists");

static size_t chunk_size(void)
{
    return round_up(CHUNK_SIZE, os_page_size());
}

struct thread_cache *cache_map(void)
{
    struct thread_cache *cache = os_map_sparse(chunk_size());
    if (!cache)
        return NULL;
    for (unsigned i = 0; i < OBJECT_CLASS_LIMIT; i++)
        cache->lists[i].test = slab_shapes[i].test;
    cache->unused_slots = (slot *)(cache + 1);
    cache->slots_end = (slot *)((char *)cache + chunk_size());
    return cache;
}

void cache_unmap(struct thread_cache *cache)
{
    for (struct slot_chunk *chunk; (chunk = cache->chunks);) {
        cache->chunks = chunk->next;
        os_unmap(chunk, chunk_size());
    }
    os_unmap(cache, chunk_size());
}

/* The slots are fresh, so the one before the array holds NULL. */
static slot *new_array(struct thread_cache *cache, size_t size)
{
    if (cache->unused_slots + 1 + size > cache->slots_end) {
        struct slot_chunk *chunk = os_map_sparse(chunk_size());
        if (!chunk)
            return NULL;
        chunk->next = cache->chunks;
        cache->chunks = chunk;
        cache->unused_slots = chunk->slots;
        cache->slots_end = (slot *)((char *)chunk + chunk_size());
    }
    cache->unused_slots += 1 + size;
    return cache->unused_slots - size;
}

/* Fails only if there is no memory. */
static bool set_capacity(struct thread_cache *cache, unsigned size_class, size_t capacity)
{
    struct list *list = &cache->lists[size_class];
    size_t length = list_length(list);
    ASSERT(length <= capacity);
    if (capacity > cache->array_sizes[size_class]) {
        size_t size = (size_t)2 << floor_log2((capacity - 1) | 1);
        slot *array = new_array(cache, size);
        if (!array)
            return false;
        for (size_t i = 0; i < length; i++)
            store_relaxed(&array[i], load_relaxed(&load_relaxed(&list->base)[i]));
        store_relaxed(&list->base, array);
        store_release(&list->top, array + length);
        cache->array_sizes[size_class] = (uint16_t)size;
    }
    if (cache->array_sizes[size_class] != 0)
        list->end = load_relaxed(&list->base) + capacity;
    return true;
}

/* ---- The budget ---- */

static size_t budget(void)
{
    size_t chosen = load_relaxed(&settings.cache_budget);
    if (load_relaxed(&settings.purge_delay_ms) == 0)
        return 0;
    size_t share = load_relaxed(&main_heap.usage.resident) / BUDGET_FRACTION;
    return min_size(chosen == SETTING_AUTO ? min_size(max_size(share, MIN_BUDGET), MAX_BUDGET) : chosen,
                    load_relaxed(&settings.trim_threshold));
}

static size_t assured(void)
{
    size_t chosen = load_relaxed(&settings.cache_budget);
    return chosen == SETTING_AUTO && budget() != 0 ? ASSURED_BYTES
                                                   : min_size(MIN_ASSURED_BYTES, chosen / 2);
}

static size_t beyond_assured(size_t object_limit, size_t block_limit)
{
    return sub_or_zero(object_limit, assured()) + sub_or_zero(block_limit, assured());
}

/* Lowering a limit never fails. */
static bool set_limits(struct thread_cache *cache, size_t object_limit, size_t block_limit)
{
    size_t claim = beyond_assured(object_limit, block_limit);
    if (object_limit <= cache->object_limit && block_limit <= cache->block_limit)
        claim = min_size(claim, cache->claimed);
    else if (max_size(object_limit, block_limit) > MAX_THREAD_BYTES ||
             (claim > cache->claimed &&
              load_relaxed(&claimed_by_threads) + claim - cache->claimed > budget()))
        return false;
    if (claim != cache->claimed)
        shared_add(&claimed_by_threads, claim - cache->claimed);
    cache->claimed = claim;
    cache->object_limit = object_limit;
    cache->block_limit = block_limit;
    return true;
}

void cache_reset_budget(const struct thread_cache *survivor)
{
    store_relaxed(&claimed_by_threads, survivor ? survivor->claimed : 0);
}

/* ---- Objects ---- */

static void resize_list(struct thread_cache *cache, unsigned size_class, size_t capacity)
{
    size_t before = cache->object_limit;
    size_t change = (capacity - list_capacity(&cache->lists[size_class])) * class_size(size_class);
    if (set_limits(cache, before + change, cache->block_limit) &&
        !set_capacity(cache, size_class, capacity))
        set_limits(cache, before, cache->block_limit);
}

void cache_grow_list(struct thread_cache *cache, unsigned size_class)
{
    size_t size = class_size(size_class), capacity = list_capacity(&cache->lists[size_class]);
    if (capacity < MAX_LIST_OBJECTS && (capacity + 1) * size <= MAX_LIST_BYTES)
        resize_list(cache, size_class,
                    capacity == 0 ? 2 + FIRST_LIST_BYTES / size
                                  : min_size(min_size(2 * capacity, MAX_LIST_BYTES / size),
                                             MAX_LIST_OBJECTS));
}

/* Returns whether many of them were among the last of their slabs. */
static bool spill_objects(struct list *list, size_t count)
{
    struct put_outcome outcome = central_put_objects(list_detach(list, count), count);
    if (outcome.quota_rose)
        backend_settle(outcome.last_few * SLAB_SIZE);
    return 4 * outcome.last_few > count;
}

/* The list is read afresh each time, as a misuse handler may have used it. */
static void shrink_list(struct thread_cache *cache, unsigned size_class, size_t kept,
                        size_t capacity)
{
    struct list *list = &cache->lists[size_class];
    while (list_length(list) > kept)
        spill_objects(list, min_size(list_length(list) - kept, MAX_OBJECT_BATCH));
    if (capacity < list_capacity(list))
        resize_list(cache, size_class, capacity);
}

/* A listed object keeps its whole slab resident. When a heap is freed in random order, a long list
 * would end up with one object of each of a thousand slabs. So it shrinks as that comes near. */
bool cache_make_room_for_object(struct thread_cache *cache, unsigned size_class)
{
    struct list *list = &cache->lists[size_class];
    size_t capacity = list_capacity(list);
    if (list_length(list) < capacity)
        return true;
    if (capacity != 0 && spill_objects(list, min_size((capacity + 1) / 2, MAX_OBJECT_BATCH)))
        shrink_list(cache, size_class, capacity / 4, capacity / 4 + 1);
    else
        cache_grow_list(cache, size_class);
    return list_length(list) < list_capacity(list);
}

/* ---- Blocks ---- */

/* Sends up to `count` of a list's blocks on, without settling. Returns whether that is needed. */
static bool spill_list(struct thread_cache *cache, unsigned size_class, size_t count)
{
    struct batch batch;
    struct block *damaged = NULL;
    batch.count = batch.bytes = 0;
    for (count = min_size(count, MAX_BLOCK_BATCH); count > 0 && !damaged; count--) {
        struct block *block = load_relaxed(list_detach(&cache->lists[size_class], 1));
        size_t size = tag_size(cached_head(block));
        if (UNLIKELY(size == 0)) {
            damaged = block;
            counter_sub(&cache->block_bytes, class_size(size_class) + BLOCK_OVERHEAD);
            break;
        }
        batch.blocks[batch.count] = block;
        batch.sizes[batch.count++] = (uint32_t)size;
        batch.bytes += size;
    }
    counter_sub(&cache->block_bytes, batch.bytes);
    cache->has_spilled = true;
    bool quota_rose = batch.count > 0 && central_put_blocks(shard_nearby(), size_class, &batch);
    if (UNLIKELY(damaged))
        report_damaged_block(damaged);
    return quota_rose;
}

/* Going round the classes clears out sizes that the program no longer asks for. Returns 0 if all
 * the lists are empty. */
static unsigned next_victim(struct thread_cache *cache)
{
    unsigned word = cache->victim / 64;
    uint64_t wanted = ~(uint64_t)1 << cache->victim % 64;
    for (unsigned tries = 0; tries <= CLASS_WORDS; tries++) {
        for (uint64_t bits = cache->open_lists[word] & wanted; bits != 0; bits &= bits - 1) {
            cache->victim = word * 64 + lowest_bit(bits);
            if (!list_is_empty(&cache->lists[cache->victim]))
                return cache->victim;
        }
        word = (word + 1) % CLASS_WORDS;
        wanted = ~(uint64_t)0;
    }
    store_relaxed(&cache->block_bytes, 0); /* it may still count the surplus of a damaged block */
    return 0;
}

/* Returns whether the heap must be settled. */
static bool spill_down_to(struct thread_cache *cache, size_t bytes)
{
    bool quota_rose = false;
    for (unsigned victim;
         load_relaxed(&cache->block_bytes) > bytes && (victim = next_victim(cache));)
        quota_rose |= spill_list(cache, victim, (list_length(&cache->lists[victim]) + 1) / 2);
    return quota_rose;
}

/* While the heap is giving memory back, so does the thread that is freeing it. */
static void settle(struct thread_cache *cache, size_t freed)
{
    if (!backend_settle(freed) || !cache)
        return;
    set_limits(cache, cache->object_limit, cache->block_limit / 2);
    if (spill_down_to(cache, cache->block_limit))
        backend_settle(0);
}

void cache_spill_blocks(struct thread_cache *cache, unsigned size_class, const struct batch *batch)
{
    if (cache)
        cache->has_spilled = true;
    if (central_put_blocks(shard_nearby(), size_class, batch))
        settle(cache, batch->bytes);
}

static void raise_block_limit(struct thread_cache *cache, size_t bytes)
{
    if (cache->block_limit < MAX_THREAD_BYTES)
        set_limits(cache, cache->object_limit, cache->block_limit + bytes);
}

static bool has_room(const struct thread_cache *cache, size_t bytes)
{
    return load_relaxed(&cache->block_bytes) + bytes <= cache->block_limit;
}

static bool has_slots(struct thread_cache *cache, unsigned size_class, size_t count)
{
    struct list *list = &cache->lists[size_class];
    size_t needed = list_length(list) + count;
    if (LIKELY(needed <= list_capacity(list)))
        return true;
    cache->open_lists[size_class / 64] |= (uint64_t)1 << size_class % 64;
    return needed <= MAX_LIST_BLOCKS &&
           set_capacity(cache, size_class, (size_t)2 << floor_log2((needed - 1) | 2));
}

bool cache_make_room_for_block(struct thread_cache *cache, unsigned size_class, size_t size)
{
    if (!has_room(cache, size) && cache->block_limit + size <= assured())
        raise_block_limit(cache, size);
    if (size > cache->block_limit)
        return false;
    if (!has_room(cache, size) || !has_slots(cache, size_class, 1)) {
        size_t before = load_relaxed(&cache->block_bytes);
        bool quota_rose = spill_list(cache, size_class, list_length(&cache->lists[size_class]));
        if (spill_down_to(cache, sub_or_zero(cache->block_limit, size)) || quota_rose)
            settle(cache, sub_or_zero(before, load_relaxed(&cache->block_bytes)));
    }
    return has_room(cache, size) && has_slots(cache, size_class, 1);
}

size_t cache_room_for_blocks(const struct thread_cache *cache, unsigned size_class)
{
    size_t size = class_size(size_class) + BLOCK_OVERHEAD;
    size_t room = sub_or_zero(cache->block_limit, load_relaxed(&cache->block_bytes)) / 2;
    return room < size ? 0 : (uint32_t)room / (uint32_t)size;
}

void cache_keep_blocks(struct thread_cache *cache, unsigned size_class, struct batch *batch)
{
    raise_block_limit(cache, class_size(size_class) / 2);
    if (batch->count == 0)
        return;
    if (UNLIKELY(!has_slots(cache, size_class, batch->count))) {
        cache_spill_blocks(cache, size_class, batch);
        return;
    }
    struct list *list = &cache->lists[size_class];
    for (size_t i = 0; i < batch->count; i++) {
        __builtin_prefetch(block_head(batch->blocks[i]), 1);
        list_add(list, load_relaxed(&list->top), batch->blocks[i]);
    }
    counter_add(&cache->block_bytes, batch->bytes);
}

/* ---- Ageing ---- */

/* Empties the lists, and scales every limit by `halves` / 2. */
static void decay(struct thread_cache *cache, size_t halves)
{
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++)
        shrink_list(cache, i, 0, list_capacity(&cache->lists[i]) * halves / 2);
    size_t freed = load_relaxed(&cache->block_bytes);
    if (spill_down_to(cache, 0))
        backend_settle(freed);
    set_limits(cache, cache->object_limit, cache->block_limit * halves / 2);
    cache->has_spilled = false;
}

void cache_empty(struct thread_cache *cache)
{
    decay(cache, 0);
}

size_t cache_decay(struct thread_cache *cache, uint64_t now_ms)
{
    if (now_ms - cache->last_decay_ms >= DECAY_INTERVAL_MS) {
        cache->last_decay_ms = now_ms;
        decay(cache, 1);
    }
    bool is_empty = load_relaxed(&cache->block_bytes) == 0;
    for (unsigned i = 1; is_empty && i < OBJECT_CLASS_LIMIT; i++)
        is_empty = list_is_empty(&cache->lists[i]);
    return is_empty ? SIZE_MAX : cache->last_decay_ms + DECAY_INTERVAL_MS - now_ms;
}

#if FITALLOC_LOCK_PROFILE
_Atomic size_t profiled_frees;
#endif

void cache_tick(struct thread_cache *cache)
{
#if FITALLOC_LOCK_PROFILE
    atomic_fetch_add(&profiled_frees, CALLS_PER_TICK);
#endif
    cache->frees_until_tick = CALLS_PER_TICK - 1;
    uint64_t now_ms = os_now_ms();
    if (LIKELY(now_ms == cache->last_tick_ms))
        return;
    cache->last_tick_ms = now_ms;
    cache_decay(cache, now_ms);
    size_t idle = allowance_idle(&main_heap);
    if (backend_tick(now_ms) && allowance_idle(&main_heap) < idle) { /* there may be more */
        cache->frees_until_tick = 0;
        cache->last_tick_ms = 0;
    }
}
