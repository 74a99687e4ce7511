#include "cache/objects.h"

#include "cache/budget.h"
#include "cache/supply.h"

#include <errno.h>

/* Enough to spread the cost of a lock thinly. More would only sit in the thread. */
#define MAX_BATCH 256
#define MAX_REFILL_BYTES (16 * KIB)

#define FIRST_SLAB_SIZE MIN_PAGE /* a smaller one would save no resident memory */

/* Other CPUs leave a store this much, or they would soon share all its slabs. */
#define UNSHARED_BYTES (64 * KIB)

static size_t batch_size(const struct object_list *list)
{
    return min_size((list_capacity(list) + 1) / 2, MAX_BATCH);
}

/* For a thread that has no cache, or no room in it. */
static struct object_list list_of_one(slot *only, size_t length)
{
    return (struct object_list){.top = only + length, .base = only, .end = only + 1};
}

/* Room for two objects, whatever is lost before the first and after the last. */
static size_t shortest_slab(unsigned object_class)
{
    struct object_shape shape = object_shapes[object_class];
    return round_up(shape.slab_size - slab_objects_size(object_class) + 2 * shape.size, GRANULE);
}

/* Slabs grow with their store, so that one that is hardly used takes hardly any memory. */
static size_t next_slab_size(struct store *store)
{
    unsigned object_class = store_class(store);
    size_t in_store = load_relaxed(&store->shelf.objects) * object_size(object_class);
    size_t least = max_size(shortest_slab(object_class), FIRST_SLAB_SIZE);
    return min_size(max_size(round_up(in_store / 2, GRANULE), least),
                    object_shapes[object_class].slab_size);
}

/* A misuse handler may use the list at any step, so this is worked out afresh at each. */
static size_t refill_size(unsigned object_class, const struct object_list *list)
{
    size_t batch = min_size(batch_size(list), MAX_REFILL_BYTES / object_size(object_class));
    return sub_or_zero(batch, list_length(list));
}

static bool refill_from(struct store *store, struct object_list *list, struct slab *fresh)
{
    if (store)
        store_refill(store, list, refill_size(store_class(store), list), fresh);
    return list_length(list) > 0;
}

static bool refill(unsigned object_class, struct object_list *list)
{
    struct store *store = store_nearby(object_class);
    if (refill_from(store, list, NULL) ||
        refill_from(store_with_surplus(store, UNSHARED_BYTES), list, NULL))
        return true;
    struct request request = {.size = next_slab_size(store), .alignment = GRANULE};
    struct block *block = supply_block(&request, shortest_slab(object_class));
    if (!block)
        return refill_from(store, list, NULL) ||
               refill_from(store_with_surplus(store, 0), list, NULL);
    return refill_from(store, list,
                       slab_format(block, request.size, object_class, store_shard(store)));
}

void *object_alloc_slow(unsigned object_class)
{
    struct cache *cache = cache_get();
    slot only = NULL;
    struct object_list single = list_of_one(&only, 0);
    for (;;) {
        struct object_list *list = cache ? &cache->lists[object_class] : &single;
        if (cache && list_length(list) == 0)
            cache_widen_list(cache, object_class);
        if (list_capacity(list) == 0)
            list = &single;
        if (list_length(list) == 0 && !refill(object_class, list)) {
            errno = ENOMEM;
            return NULL;
        }
        slot *top = load_relaxed(&list->top) - 1;
        void *object = load_relaxed(top);
        store_relaxed(&list->top, top);
        if (LIKELY(canaries_are_intact(object))) {
            set_canaries(object, 0);
            return object;
        }
        /* Someone is still using it, so it is never handed out again. */
        misuse_report_damage(FIT_MISUSE_WRITE_AFTER_FREE, object);
    }
}

bool object_verify_slow(const void *ptr, owner entry, enum call call)
{
    unsigned object_class = owner_object_class(entry);
    struct object_shape shape = object_shapes[object_class];
    uint32_t offset = owner_slab_offset(entry, ptr);
    char *object = (char *)ptr - offset % shape.size;
    bool is_free = offset < slab_objects_size(object_class) && owner_at(object) == entry &&
                   seems_free(object) && caches_hold(object_class, object);
    if (!is_free && offset_is_object(shape.test, offset))
        return true;
    misuse_report(is_free ? FIT_MISUSE_FREED_BLOCK : FIT_MISUSE_INTERIOR_POINTER, call, ptr);
    return false;
}

static bool make_room(struct cache *cache, unsigned object_class)
{
    struct object_list *list = &cache->lists[object_class];
    if (list_length(list) < list_capacity(list) || cache_widen_list(cache, object_class))
        return true;
    size_t count = min_size(batch_size(list), list_length(list));
    if (count > 0)
        stores_take_back(object_class, list, count);
    return list_length(list) < list_capacity(list);
}

void object_free_slow(void *object, owner entry)
{
    if (!object_verify(object, entry, CALL_FREE))
        return;
    unsigned object_class = owner_object_class(entry);
    struct cache *cache = cache_get();
    if (cache && --cache->frees_until_tick < 0)
        cache_tick(cache);
    if (LIKELY(cache && make_room(cache, object_class))) {
        struct object_list *list = &cache->lists[object_class];
        list_append(list, load_relaxed(&list->top), object);
        return;
    }
    slot only = object;
    struct object_list list = list_of_one(&only, 1);
    set_canaries(object, canary_for(object));
    stores_take_back(object_class, &list, 1);
}
