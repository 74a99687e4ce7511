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

/* Tells the heap what the shard holds, and that it may gain `headroom` before it tells again. */
static void tell_heap(struct shard *shard, size_t headroom)
{
    size_t held = load_relaxed(&shard->reclaimable), told = load_relaxed(&shard->told);
    if (held > told) /* use may have risen unseen, from the central lists, until now */
        allowance_observe(&main_heap.allowance, HOLDINGS_OF(&main_heap));
    shared_add(&main_heap.cached_bytes, held - told);
    shared_add(&main_heap.cached_quota, held + headroom - load_relaxed(&shard->quota));
    store_relaxed(&shard->told, held);
    store_relaxed(&shard->quota, held + headroom);
}

static size_t quota_step(size_t reclaimable)
{
    return max_size(QUOTA_STEP, reclaimable / QUOTA_FRACTION);
}

void shard_gain(struct shard *shard, enum stock_kind kind, unsigned size_class, size_t bytes)
{
    class_bits_put(&shard->stocks[kind].classes, size_class, true);
    counter_add(&shard->stocks[kind].bytes, bytes);
    size_t reclaimable = counter_add(&shard->reclaimable, bytes);
    if (UNLIKELY(reclaimable > load_relaxed(&shard->quota))) {
        tell_heap(shard, quota_step(reclaimable));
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
        tell_heap(shard, quota_step(reclaimable));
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
        size_t held = load_relaxed(&shard->reclaimable);
        if (held == load_relaxed(&shard->quota) && held == load_relaxed(&shard->told))
            continue;
        shard_enter(shard);
        tell_heap(shard, 0);
        shard_leave(shard);
    }
}

void shards_for_each_lock(void (*action)(struct lock *))
{
    FOR_EACH_SHARD (shard)
        action(&shard->lock);
}
