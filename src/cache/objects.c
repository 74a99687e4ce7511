#include "cache/objects.h"

#include "cache/backend.h"
#include "cache/budget.h"
#include "cache/cached_block.h"
#include "cache/census.h"
#include "cache/central_blocks.h"
#include "cache/central_objects.h"
#include "cache/decay.h"
#include "cache/merging.h"
#include "cache/object_lists.h"
#include "cache/reclaim.h"
#include "cache/sampling.h"

/* Returns whether the list has objects now. A misuse handler may use it at any step. */
static bool refill_from(struct shard *shard, unsigned size_class, struct list *list,
                        struct slab *fresh)
{
    size_t batch = min_size((list_capacity(list) + 1) / 2,
                            heap_is_falling() ? REFILL_IN_FALL : MAX_OBJECT_BATCH);
    central_take_objects(shard, size_class, list, sub_or_zero(batch, list_length(list)), fresh);
    budget_note_taken(cache_if_any(), list_length(list) * class_size(size_class));
    return !list_is_empty(list);
}

static bool refill_from_block(struct shard *shard, unsigned size_class, struct list *list,
                              struct block *block)
{
    return block &&
           refill_from(shard, size_class, list, slab_format(block, size_class, shard->index));
}

/* With `spares_only`, a shard keeps what covers the chance swings of its own threads. */
static bool refill_from_other_shards(struct shard *nearby, unsigned size_class, struct list *list,
                                     bool spares_only)
{
    for (struct shard *other = nearby; (other = shard_after(other)) != nearby;) {
        struct slab_class *slabs = &other->slabs[size_class];
        size_t kept =
            slab_shapes[size_class].count + load_relaxed(&slabs->objects) / SPARE_FRACTION;
        if (load_relaxed(&slabs->free_objects) > spares_only * kept &&
            refill_from(other, size_class, list, NULL))
            return true;
    }
    return false;
}

/* An empty slab of any class, if it is large enough. */
static struct block *reuse_slab(struct shard *shard, unsigned size_class)
{
    struct block *block = central_take_empty_slab(shard, false);
    if (!block || block_size(block) >= slab_min_size(size_class))
        return block;
    merge_slab(block);
    return NULL;
}

#define SPARE_SLAB_CLASS block_class_within(SLAB_SIZE - BLOCK_OVERHEAD)

/* The rest of a run of slabs waits in the central lists, as ordinary blocks. */
static struct block *take_spare_slab(struct shard *shard)
{
    struct batch batch;
    unsigned found = central_take_blocks(shard, SPARE_SLAB_CLASS, 1, &batch);
    if (!found)
        return NULL;
    struct block *block = batch.blocks[0];
    tag head = cached_head(block);
    if (head && is_aligned(block, GRANULE) && tag_size(head) == SLAB_SIZE)
        return block;
    central_put_blocks(shard, found, &batch);
    return NULL;
}

/* Slabs grow with their class, so that one that is hardly used takes hardly any memory. A large
 * class takes a run of them, so that they leave one large hole among the blocks that outlive them.
 */
static struct block *new_slab(struct shard *shard, unsigned size_class)
{
    size_t in_class = load_relaxed(&shard->slabs[size_class].objects) * class_size(size_class);
    size_t least = slab_min_size(size_class);
    size_t size = max_size(round_up(in_class / 2, GRANULE), max_size(least, FIRST_SLAB_SIZE));
    struct request request = {
        .size = min_size(size, SLAB_SIZE), .alignment = GRANULE, .paging.purpose = FOR_SLAB};
    struct block *run[MAX_BLOCK_BATCH] = {size >= SLAB_SIZE ? take_spare_slab(shard) : NULL};
    size_t most = min_size(1 + in_class / SLAB_SIZE / MISSES_PER_SPARE, MAX_BLOCK_BATCH);
    size_t count = run[0] ? 1 : backend_take(&request, least, run, most);
    if (count > 1 && block_size(run[count - 1]) != SLAB_SIZE) { /* it is of the next class */
        count--;
        merge_block(run[count], load_relaxed(block_head(run[count])));
    }
    if (count > 1) {
        struct batch batch;
        batch_of_spares(&batch, run, count);
        central_put_blocks(shard, SPARE_SLAB_CLASS, &batch);
    }
    if (count > 0)
        census_count(block_size(run[0]), -1);
    return run[0];
}

/* While the heap has slack, a new slab is better than one that two CPUs would share. */
static bool refill(unsigned size_class, struct list *list)
{
    struct shard *shard = shard_nearby();
    return refill_from(shard, size_class, list, NULL) ||
           refill_from_block(shard, size_class, list, reuse_slab(shard, size_class)) ||
           refill_from_other_shards(shard, size_class, list, backend_has_slack(0)) ||
           refill_from_block(shard, size_class, list, new_slab(shard, size_class)) ||
           refill_from_other_shards(shard, size_class, list, false);
}

static NOINLINE void *object_alloc_slow(unsigned size_class)
{
    sampling_catch_up();
    struct thread_cache *cache = cache_get();
    slot only = NULL;
    struct list single = list_of_one(&only);
    for (bool has_reclaimed = false;;) {
        struct list *list = cache ? &cache->lists[size_class] : &single;
        if (cache && list_is_empty(list))
            cache_grow_list(cache, size_class);
        if (list_capacity(list) == 0)
            list = &single;
        if (list_is_empty(list) && !refill(size_class, list)) {
            if (has_reclaimed || !reclaim_for(SLAB_SIZE))
                return fail(ENOMEM);
            has_reclaimed = true;
            continue;
        }
        void *object = load_relaxed(list_detach(list, 1));
        if (LIKELY(canaries_are_intact(object, secrets.canary))) {
            object_mark_used(object);
            return object;
        }
        /* Someone is still using it, so it is never handed out again. */
        misuse_report_damage(FIT_MISUSE_WRITE_AFTER_FREE, object);
    }
}

/* A sample is a tagged block. */
static NOINLINE void *alloc_object_or_sample(unsigned size_class, bool must_align)
{
    size_t size = class_size(size_class);
    if (LIKELY(!sampling_is_due(size)))
        return object_alloc_slow(size_class);
    size_t mean = countdown.mean; /* a misuse handler may change it below */
    struct request request = {.size = block_size_for(size),
                              .alignment = must_align ? size & -size : BLOCK_ALIGNMENT};
    struct block *block;
    if (!backend_take(&request, 0, &block, 1))
        return object_alloc_slow(size_class);
    object_mark_used(block);
    sampling_record(block, size, mean);
    return block;
}

void *object_alloc_missed(size_t size, bool must_align)
{
    unsigned size_class = object_class_for(size);
    if (UNLIKELY(sampling_count(class_size(size_class))))
        return alloc_object_or_sample(size_class, must_align);
    void *object = object_try_alloc(this_cache, size);
    return LIKELY(object) ? object : object_alloc_slow(size_class);
}

/* The object may be moving between a list and its slab, so each is searched twice. */
bool object_is_free(unsigned size_class, void *object)
{
    for (int pass = 0; pass < 2; pass++) {
        if (central_holds_object(object) || caches_list(size_class, object))
            return true;
        if (pass == 0 && !is_single_threaded())
            os_nap();
    }
    return false;
}

bool object_verify_slow(const void *ptr, map_entry entry, enum call call)
{
    unsigned size_class = entry_class(entry);
    struct slab_shape shape = slab_shapes[size_class];
    uint32_t offset = entry_offset(entry, ptr);
    char *object = (char *)ptr - offset % class_size(size_class);
    bool is_free = offset < shape.objects_size && entry_at(object) == entry &&
                   seems_free(object, secrets.canary) && object_is_free(size_class, object);
    if (!is_free && offset_is_object(shape.test, offset))
        return true;
    misuse_report(is_free ? FIT_MISUSE_FREED_BLOCK : FIT_MISUSE_INTERIOR_POINTER, call, ptr);
    return false;
}

void object_free_slow(void *object, map_entry entry)
{
    if (!object_verify(object, entry, CALL_FREE))
        return;
    unsigned size_class = entry_class(entry);
    struct thread_cache *cache = cache_get();
    if (cache && --cache->frees_until_tick < 0)
        cache_tick(cache);
    sampling_catch_up();
    bool has_room = cache && cache_make_room_for_object(cache, size_class);
    object_mark_free(object, secrets.canary);
    if (LIKELY(has_room))
        list_add(&cache->lists[size_class], load_relaxed(&cache->lists[size_class].top), object);
    else
        cache_pass_object_on(cache, size_class, object);
}
