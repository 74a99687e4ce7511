#include "cache/block_lists.h"

#include "cache/budget.h"
#include "cache/cached_block.h"
#include "cache/settle.h"

#include <string.h>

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
    budget_note_given(cache, batch.bytes);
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

void cache_spill_excess(struct thread_cache *cache)
{
    if (spill_down_to(cache, cache->block_limit))
        settle(0);
}

/* A fall of a few large blocks is over before the next flush. So while the heap has to give memory
 * back, the limit falls too. */
static void after_spilling(struct thread_cache *cache, size_t freed, bool quota_rose)
{
    if (cache)
        cache->has_spilled = true;
    if (quota_rose && settle(freed) && cache && heap_is_falling()) {
        budget_set_limits(cache, cache->object_limit, cache->block_limit / 2);
        cache_spill_excess(cache);
    }
}

void cache_spill_blocks(struct thread_cache *cache, unsigned size_class, const struct batch *batch)
{
    budget_note_given(cache, batch->bytes);
    after_spilling(cache, batch->bytes, central_put_blocks(shard_nearby(), size_class, batch));
}

static void raise_block_limit(struct thread_cache *cache, size_t bytes)
{
    if (cache->block_limit < MAX_THREAD_BYTES)
        budget_set_limits(cache, cache->object_limit, cache->block_limit + bytes);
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
           cache_set_capacity(cache, size_class, (size_t)2 << floor_log2((needed - 1) | 2));
}

bool cache_make_room_for_block(struct thread_cache *cache, unsigned size_class, size_t size)
{
    if (cache->block_limit < ASSURED_BYTES && cache->block_limit < budget_assured())
        budget_set_limits(cache, cache->object_limit, budget_assured());
    if (size > cache->block_limit)
        return false;
    if (!has_room(cache, size) || !has_slots(cache, size_class, 1)) {
        bool quota_rose = spill_list(cache, size_class, list_length(&cache->lists[size_class]));
        quota_rose |= spill_down_to(cache, sub_or_zero(cache->block_limit, size));
        after_spilling(cache, size, quota_rose);
    }
    return has_room(cache, size) && has_slots(cache, size_class, 1);
}

size_t cache_room_for_blocks(const struct thread_cache *cache, unsigned size_class)
{
    size_t size = class_size(size_class) + BLOCK_OVERHEAD;
    size_t room = sub_or_zero(cache->block_limit, load_relaxed(&cache->block_bytes)) / 2;
    return (uint32_t)room / (uint32_t)size;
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

bool cache_flush_blocks(struct thread_cache *cache)
{
    return spill_down_to(cache, 0);
}

void cache_decay_blocks(struct thread_cache *cache, size_t halves)
{
    spill_down_to(cache, 0);
    budget_set_limits(cache, cache->object_limit, cache->block_limit * halves / 2);
    cache->has_spilled = false;
    memset(cache->misses, 0, sizeof cache->misses);
}
