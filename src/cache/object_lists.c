#include "cache/object_lists.h"

#include "cache/budget.h"
#include "cache/central_objects.h"
#include "cache/settle.h"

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

static void after_overflow(struct thread_cache *cache, unsigned size_class, size_t count,
                           bool quota_rose)
{
    budget_note_given(cache, count * class_size(size_class));
    if (cache)
        cache_grow_list(cache, size_class);
    if (quota_rose)
        settle(0);
}

bool cache_make_room_for_object(struct thread_cache *cache, unsigned size_class)
{
    struct list *list = &cache->lists[size_class];
    size_t capacity = list_capacity(list), count = min_size((capacity + 1) / 2, MAX_OBJECT_BATCH);
    if (capacity != 0 && list_length(list) == capacity)
        after_overflow(cache, size_class, count,
                       central_put_objects(list_detach(list, count), count));
    return list_length(list) < list_capacity(list);
}

void cache_pass_object_on(struct thread_cache *cache, unsigned size_class, void *object)
{
    slot only = object;
    after_overflow(cache, size_class, 1, central_put_objects(&only, 1));
}

/* All classes share batches, and so locks. Each list is read afresh after a batch, as a misuse
 * handler may have used it. */
bool cache_flush_objects(struct thread_cache *cache)
{
    slot batch[MAX_OBJECT_BATCH];
    size_t count = 0, bytes = 0;
    bool quota_rose = false;
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++) {
        for (struct list *list = &cache->lists[i]; !list_is_empty(list);) {
            size_t moved = min_size(list_length(list), MAX_OBJECT_BATCH - count);
            bytes += moved * class_size(i);
            for (slot *from = list_detach(list, moved); moved > 0; moved--)
                store_relaxed(&batch[count++], load_relaxed(from++));
            if (count == MAX_OBJECT_BATCH) {
                quota_rose |= central_put_objects(batch, count);
                count = 0;
            }
        }
    }
    budget_note_given(cache, bytes);
    return central_put_objects(batch, count) || quota_rose;
}

void cache_decay_objects(struct thread_cache *cache, size_t halves)
{
    cache_flush_objects(cache);
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++) {
        struct list *list = &cache->lists[i];
        size_t capacity = max_size(list_capacity(list) * halves / 2, list_length(list));
        if (capacity < list_capacity(list))
            resize_list(cache, i, capacity);
    }
}
