#include "cache/object_lists.h"

#include "cache/backend.h"
#include "cache/budget.h"
#include "cache/central_objects.h"
#include "cache/merging.h"

static void resize_list(struct thread_cache *cache, unsigned size_class, size_t capacity)
{
    size_t before = cache->object_limit;
    size_t change = (capacity - list_capacity(&cache->lists[size_class])) * class_size(size_class);
    if (budget_set_limits(cache, before + change, cache->block_limit) &&
        !cache_set_capacity(cache, size_class, capacity))
        budget_set_limits(cache, before, cache->block_limit);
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

static struct put_outcome spill(struct list *list, size_t count)
{
    return central_put_objects(list_detach(list, count), count);
}

/* Empties it too. The list is read afresh each time, as a misuse handler may have used it. */
static void shrink_list(struct thread_cache *cache, unsigned size_class, size_t capacity)
{
    struct list *list = &cache->lists[size_class];
    while (!list_is_empty(list))
        spill(list, min_size(list_length(list), MAX_OBJECT_BATCH));
    if (capacity < list_capacity(list))
        resize_list(cache, size_class, capacity);
}

/* Lists can pin no more than has been freed lately, unless they hold the last objects of slabs that
 * were nearly empty already. Then merging shows it. */
static bool much_could_be_pinned(void)
{
    return load_relaxed(&main_heap.usage.resident) >
               MAX_BUDGET + load_relaxed(&main_heap.allowance.earned) &&
           (merging_outruns_taking() || shards_surplus() > MAX_PINNED_BYTES);
}

/* A listed object keeps its whole slab resident, so long lists of a draining class would keep
 * thousands. Returns whether it emptied any. */
static bool adjust_lists(struct thread_cache *cache, unsigned size_class, uint64_t draining)
{
    size_t most = DRAINING_OBJECTS / (unsigned)max_size(load_relaxed(&threads_with_caches), 1);
    size_t capacity = list_capacity(&cache->lists[size_class]);
    if (!(draining >> size_class & 1) || capacity < most || !much_could_be_pinned()) {
        cache_grow_list(cache, size_class);
        return false;
    }
    for (; capacity > most && draining != 0; draining &= draining - 1)
        shrink_list(cache, lowest_bit(draining), most);
    return capacity > most;
}

static void after_put(struct thread_cache *cache, unsigned size_class, struct put_outcome outcome)
{
    if ((cache && adjust_lists(cache, size_class, outcome.draining)) || outcome.quota_rose)
        backend_settle(0);
}

bool cache_make_room_for_object(struct thread_cache *cache, unsigned size_class)
{
    struct list *list = &cache->lists[size_class];
    size_t capacity = list_capacity(list);
    if (capacity != 0 && list_length(list) == capacity)
        after_put(cache, size_class, spill(list, min_size((capacity + 1) / 2, MAX_OBJECT_BATCH)));
    return list_length(list) < list_capacity(list);
}

void cache_pass_object_on(struct thread_cache *cache, unsigned size_class, void *object)
{
    slot only = object;
    after_put(cache, size_class, central_put_objects(&only, 1));
}

void cache_decay_objects(struct thread_cache *cache, size_t halves)
{
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++)
        shrink_list(cache, i, list_capacity(&cache->lists[i]) * halves / 2);
}
