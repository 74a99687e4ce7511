#include "cache/shard.h"

#include "heap/usage.h"

struct shard first_shard;
struct shard *_Atomic shards[MAX_SHARDS] = {&first_shard};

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

void shard_set_quota(struct shard *shard, size_t quota)
{
    size_t change = quota - load_relaxed(&shard->quota);
    if ((ptrdiff_t)change > 0) /* use may have risen unseen, from the central lists, until now */
        allowance_observe(&main_heap.allowance, heap_holdings(&main_heap));
    shared_add(&main_heap.cached_bytes, change);
    store_relaxed(&shard->quota, quota);
}

size_t shards_reclaimable(void)
{
    size_t bytes = 0;
    FOR_EACH_SHARD (shard)
        bytes += load_relaxed(&shard->reclaimable);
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

void shards_for_each_lock(void (*action)(struct lock *))
{
    FOR_EACH_SHARD (shard)
        action(&shard->lock);
}
