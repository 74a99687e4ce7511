#include "cache/shard.h"

#include "heap/usage.h"

struct shard first_shard;
struct shard *_Atomic shards[MAX_SHARDS] = {&first_shard};
THREAD_LOCAL bool must_settle;

/* Under the lock, so that no shard comes into use behind the back of a freeze. */
struct shard *shard_create(unsigned index)
{
    heap_lock(&main_heap);
    struct shard *shard = shard_at(index);
    if (!shard && (shard = os_map_sparse(NULL, round_up(sizeof *shard, os_page_size())))) {
        struct shard *last = &first_shard;
        FOR_EACH_SHARD (each)
            last = each;
        shard->index = index;
        store_release(&last->next, shard);
        store_release(&shards[index], shard);
    }
    heap_unlock(&main_heap);
    return shard ? shard : &first_shard;
}

static void set_quota(struct shard *shard, size_t quota)
{
    size_t change = quota - load_relaxed(&shard->quota);
    if ((ptrdiff_t)change > 0) /* use may have risen unseen, from the central lists, until now */
        allowance_observe(&main_heap.allowance, HOLDINGS_OF(&main_heap));
    shared_add(&main_heap.cached_bytes, change);
    store_relaxed(&shard->quota, quota);
}

static size_t quota_step(size_t reclaimable)
{
    return max_size(QUOTA_STEP, reclaimable / QUOTA_FRACTION);
}

/* Unused quota looks like a fall in use, and trimming it looks like a rise. So it must stay small
 * beside the swing and the use, or one large free would pass for a loop, and its pages would stay.
 */
static size_t headroom(size_t reclaimable)
{
    size_t harmless = allowance_swing(&main_heap.allowance) / 2 +
                      heap_holdings(&main_heap).in_use / HEADROOM_FRACTION;
    return min_size(quota_step(reclaimable), max_size(QUOTA_STEP, harmless));
}

void shard_gain(struct shard *shard, enum stock_kind kind, unsigned size_class, size_t bytes)
{
    class_bits_put(&shard->stocks[kind].classes, size_class, true);
    counter_add(&shard->stocks[kind].bytes, bytes);
    size_t reclaimable = counter_add(&shard->reclaimable, bytes);
    if (UNLIKELY(reclaimable > load_relaxed(&shard->quota))) {
        set_quota(shard, reclaimable + headroom(reclaimable));
        must_settle = true;
    }
}

void shard_lose(struct shard *shard, enum stock_kind kind, unsigned size_class, size_t bytes,
                bool has_more)
{
    ASSERT(bytes <= shard_holds(shard, kind));
    class_bits_put(&shard->stocks[kind].classes, size_class, has_more);
    counter_sub(&shard->stocks[kind].bytes, bytes);
    size_t reclaimable = counter_sub(&shard->reclaimable, bytes);
    if (load_relaxed(&shard->quota) > reclaimable + 2 * quota_step(reclaimable))
        set_quota(shard, reclaimable + quota_step(reclaimable));
    if ((shard->reused += bytes) >= quota_step(reclaimable)) {
        allowance_note_reuse(&main_heap.allowance, shard->reused);
        shard->reused = 0;
    }
}

size_t shards_reclaimable(void)
{
    size_t bytes = 0;
    FOR_EACH_SHARD (shard)
        bytes += load_relaxed(&shard->reclaimable);
    return bytes;
}

size_t shards_block_count(void)
{
    size_t count = 0;
    FOR_EACH_SHARD (shard)
        count += load_relaxed(&shard->block_count);
    return count;
}

void shards_trim_quotas(void)
{
    FOR_EACH_SHARD (shard) {
        if (load_relaxed(&shard->quota) == load_relaxed(&shard->reclaimable))
            continue;
        shard_enter(shard);
        set_quota(shard, load_relaxed(&shard->reclaimable));
        shard_leave(shard);
    }
}

void shards_for_each_lock(void (*action)(struct lock *))
{
    FOR_EACH_SHARD (shard)
        action(&shard->lock);
}
