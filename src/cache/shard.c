#include "cache/shard.h"

struct shard first_shard;
struct shard *_Atomic shards[MAX_SHARDS] = {&first_shard};

/* Under the lock, so that no shard comes into use behind the back of a freeze. */
struct shard *shard_create(unsigned index)
{
    heap_lock(&main_heap);
    struct shard *shard = shard_at(index);
    if (!shard && (shard = os_map_sparse(round_up(sizeof *shard, os_page_size())))) {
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

void shard_set_quota(struct shard *shard, size_t quota)
{
    size_t change = quota - load_relaxed(&shard->quota);
    if (change != 0)
        shared_add(&main_heap.allowance.cached, change);
    store_relaxed(&shard->quota, quota);
}

size_t shards_reclaimable(void)
{
    size_t bytes = 0;
    FOR_EACH_SHARD (shard)
        bytes += load_relaxed(&shard->reclaimable);
    return bytes;
}

size_t shards_surplus(void)
{
    size_t bytes = 0;
    FOR_EACH_SHARD (shard)
        bytes += load_relaxed(&shard->surplus);
    return bytes;
}

void shards_trim_quotas(void)
{
    FOR_EACH_SHARD (shard) {
        if (load_relaxed(&shard->quota) == load_relaxed(&shard->reclaimable))
            continue;
        shard_enter(shard);
        shard_set_quota(shard, load_relaxed(&shard->reclaimable));
        shard_leave(shard);
    }
}

size_t shards_end_period(void)
{
    size_t unused = 0;
    FOR_EACH_SHARD (shard) {
        shard_enter(shard);
        unused += shard->lowest;
        shard->lowest = load_relaxed(&shard->reclaimable);
        shard_set_quota(shard, shard->lowest);
        shard_leave(shard);
    }
    return unused;
}

void shards_for_each_lock(void (*action)(struct lock *))
{
    FOR_EACH_SHARD (shard)
        action(&shard->lock);
}
