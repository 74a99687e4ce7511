#include "cache/object_lists.h"

#include "cache/backend.h"
#include "cache/budget.h"
#include "cache/central_objects.h"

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

/* Empties it too, and returns the bytes of slabs that this may have let go. The list is read afresh
 * each time, as a misuse handler may have used it. */
static size_t shrink_list(struct thread_cache *cache, unsigned size_class, size_t capacity)
{
    struct list *list = &cache->lists[size_class];
    size_t slabs = 0;
    while (!list_is_empty(list))
        slabs += spill(list, min_size(list_length(list), MAX_OBJECT_BATCH)).last_few;
    if (capacity < list_capacity(list))
        resize_list(cache, size_class, capacity);
    return slabs * SLAB_SIZE;
}

/* Whether it looks as if a heap is being freed in random order: a batch was spread over many slabs,
 * which are nearly empty or are filling with free objects that no one takes. That does not matter
 * in a heap so small that all of it may stay. */
static bool is_scattered(struct put_outcome outcome, size_t count)
{
    return outcome.slabs > min_size((count + 1) / 2, MAX_SLABS_PER_BATCH) &&
           (4 * outcome.last_few > count || outcome.scattered_bytes > SLAB_SIZE / 2) &&
           load_relaxed(&main_heap.usage.resident) >
               MAX_BUDGET + load_relaxed(&main_heap.allowance.earned);
}

/* A listed object keeps its whole slab resident. When a heap is freed in random order, a long list
 * would end up with one object of each of a thousand slabs. So it shrinks as that comes near. */
bool cache_make_room_for_object(struct thread_cache *cache, unsigned size_class)
{
    struct list *list = &cache->lists[size_class];
    size_t capacity = list_capacity(list), count = min_size((capacity + 1) / 2, MAX_OBJECT_BATCH);
    if (list_length(list) < capacity)
        return true;
    struct put_outcome outcome = count != 0 ? spill(list, count) : (struct put_outcome){0};
    size_t let_go = 0;
    if (is_scattered(outcome, count))
        let_go = shrink_list(cache, size_class, capacity / 2 + 1);
    else
        cache_grow_list(cache, size_class);
    if (outcome.quota_rose || let_go != 0)
        backend_settle(min_size(outcome.last_few * SLAB_SIZE + let_go, MAX_THREAD_BYTES));
    return list_length(list) < list_capacity(list);
}

size_t cache_decay_objects(struct thread_cache *cache, size_t halves)
{
    size_t let_go = 0;
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++)
        let_go += shrink_list(cache, i, list_capacity(&cache->lists[i]) * halves / 2);
    return let_go;
}
