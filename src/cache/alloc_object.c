/* Taking an object when the thread's list is empty. A misuse handler may allocate and free during
 * any call that goes beyond that list. */
#include "cache/backend.h"
#include "cache/central_objects.h"
#include "cache/fall.h"
#include "cache/front.h"
#include "cache/lists.h"
#include "cache/reclaim.h"
#include "cache/sampling.h"
#include "cache/settle.h"

/* Returns whether the list has objects now. */
static bool refill_from(struct shard *shard, unsigned size_class, struct list *list,
                        struct slab *fresh)
{
    size_t batch = min_size((list_capacity(list) + 1) / 2, MAX_OBJECT_BATCH);
    central_take_objects(shard, size_class, list, sub_or_zero(batch, list_length(list)), fresh);
    fall_note_taken(cache_if_any(), list_length(list) * class_size(size_class));
    return !list_is_empty(list);
}

/* Lays an empty slab of any class out anew, if its size suits. */
static struct slab *reuse_slab(struct shard *from, struct shard *to, unsigned size_class)
{
    struct block *block = central_take_empty_slab(from, false);
    if (!block)
        return NULL;
    struct slab_shape shape = slab_shape_of(size_class);
    if (block_size(block) >= shape.min_size && block_size(block) <= shape.max_size)
        return slab_create(block, size_class, to->index);
    merge_slab(block);
    return NULL;
}

/* With `spares_only`, a shard keeps what covers the chance swings of its own threads. An empty slab
 * is best, as it changes shards, and the two CPUs then share nothing. */
static bool refill_from_others(struct shard *nearby, unsigned size_class, struct list *list,
                               bool spares_only)
{
    for (struct shard *other = nearby; (other = shard_after(other)) != nearby;) {
        size_t kept = SLAB_SIZE / class_size(size_class) +
                      load_relaxed(&other->slabs[size_class].objects) / SPARE_FRACTION;
        if (load_relaxed(&other->unused[size_class]) <= spares_only * kept)
            continue;
        struct slab *slab = reuse_slab(other, nearby, size_class);
        if (refill_from(slab ? nearby : other, size_class, list, slab))
            return true;
    }
    return false;
}

/* Slabs grow with their class, so that one that is hardly used takes hardly any memory. */
static struct slab *new_slab(struct shard *shard, unsigned size_class)
{
    struct slab_shape shape = slab_shape_of(size_class);
    size_t in_class = load_relaxed(&shard->slabs[size_class].objects) * class_size(size_class);
    size_t size = max_size(round_up(in_class / NEW_SLAB_FRACTION, GRANULE), FIRST_SLAB_SIZE);
    size = min_size(max_size(size, shape.min_size), shape.max_size);
    struct request request = backend_request(
        size, shape.alignment, size_class < FIRST_PAGE_CLASS ? FOR_SELF_WRITTEN : FOR_ANYTHING);
    request.unit = size;
    struct block *block = backend_take(&request, shape.min_size);
    return block ? slab_create(block, size_class, shard->index) : NULL;
}

/* While the heap has slack, a new slab is better than one that two CPUs would share. */
static bool refill(unsigned size_class, struct list *list)
{
    struct shard *shard = shard_nearby();
    if (refill_from(shard, size_class, list, NULL))
        return true;
    struct slab *fresh = reuse_slab(shard, shard, size_class);
    if (!fresh && refill_from_others(shard, size_class, list, backend_has_slack(0)))
        return true;
    fresh = fresh ? fresh : new_slab(shard, size_class);
    return (fresh && refill_from(shard, size_class, list, fresh)) ||
           refill_from_others(shard, size_class, list, false);
}

/* A batch begins with the lowest free objects, which are often holes between those of other
 * threads. So a thread's first batch is used from the far end, where it has lines to itself. */
static void reverse(struct list *list)
{
    for (slot *low = load_relaxed(&list->base), *high = load_relaxed(&list->top); low < --high;
         low++)
        store_relaxed(high, atomic_exchange(low, load_relaxed(high)));
}

static NOINLINE void *take_object(unsigned size_class)
{
    sampling_catch_up();
    struct thread_cache *cache = cache_get();
    slot only;
    struct list single = {.top = &only, .base = &only, .end = &only + 1};
    for (bool has_reclaimed = false;;) {
        struct list *list = cache ? &cache->lists[size_class] : &single;
        if (cache && list_is_empty(list))
            cache_grow_list(cache, size_class);
        if (list_capacity(list) == 0)
            list = &single;
        bool was_empty = list_is_empty(list);
        if (!was_empty || refill(size_class, list)) {
            if (was_empty && cache && !is_single_threaded() && cache->misses[size_class] == 0) {
                cache->misses[size_class] = 1;
                reverse(list);
            }
            void *object = load_relaxed(list_detach(list, 1));
            if (LIKELY(object_is_intact(object))) {
                object_mark_used(object);
                return object;
            }
            /* Someone is still using it, so it is never handed out again. */
            misuse_report_damage(FIT_MISUSE_WRITE_AFTER_FREE, object);
        } else if (has_reclaimed || !(has_reclaimed = reclaim_for(SLAB_SIZE))) {
            return fail(ENOMEM);
        }
    }
}

/* A sample is a tagged block. Returns NULL if there is to be none after all. */
static NOINLINE void *take_sample(size_t size, size_t alignment)
{
    size_t mean = countdown.mean; /* a misuse handler may change it below */
    struct request request = backend_request(block_size_for(size), alignment, FOR_ANYTHING);
    struct block *block = backend_take(&request, request.size);
    if (block) {
        object_mark_used(block);
        sampling_record(block, size, mean);
    }
    return block;
}

NOINLINE void *object_alloc_in_class(unsigned size_class, size_t alignment)
{
    size_t size = class_size(size_class);
    void *object =
        sampling_count(size) && sampling_is_due(size) ? take_sample(size, alignment) : NULL;
    if (!object && cache_if_any())
        object = object_try_pop(this_cache, (size_t)size_class * LIST_WORDS);
    return object ? object : take_object(size_class);
}

/* While the profiler samples, every allocation comes this way, and most need only be counted. */
void *object_alloc_missed(size_t size)
{
    size_t offset = this_cache->list_offsets[size],
           bytes = class_size((unsigned)offset / LIST_WORDS);
    void *object = countdown.bytes >= (ptrdiff_t)bytes ? object_try_pop(this_cache, offset) : NULL;
    if (!object)
        return object_alloc_in_class(object_class_for(size), BLOCK_ALIGNMENT);
    sampling_count(bytes);
    return object;
}
