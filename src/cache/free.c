/* Every free that the inline path of front.h does not finish. */
#include "cache/backend.h"
#include "cache/budget.h"
#include "cache/cached_block.h"
#include "cache/front.h"
#include "cache/lists.h"
#include "cache/sampling.h"
#include "cache/verify.h"

void free_tick(struct thread_cache *cache)
{
    cache_tick(cache);
    sampling_catch_up();
}

void free_verified_block(struct block *block, tag head)
{
    head = sampling_forget(block, head);
    size_t payload = tag_size(head) - BLOCK_OVERHEAD;
    unsigned size_class = entry_block_class(entry_at(block), block);
    struct thread_cache *cache = cache_get();
    if (size_class != 0 && block_fits_class(tag_size(head), size_class) && caching_is_on()) {
        if (surplus_of(head) != 0)
            shared_add(&cached_surplus, SURPLUS);
        block_mark_cached(block, head);
        cache_add(cache, size_class, block);
    } else {
        budget_note_given(cache, payload);
        backend_release(block, head);
    }
    if (cache)
        count_free(cache);
}

NOINLINE void free_slow(void *ptr)
{
    map_entry entry = entry_at(ptr);
    if (!entry_is_slab(entry)) {
        tag head = ptr ? block_verify(ptr, CALL_FREE) : 0; /* the window may begin at address 0 */
        if (head)
            free_verified_block(ptr, head);
    } else if (object_verify(ptr, entry, CALL_FREE)) {
        struct thread_cache *cache = cache_get();
        object_mark_free(ptr);
        cache_add(cache, entry_class(entry), ptr);
        if (cache)
            count_free(cache);
    }
}

/* The entry vouches for the address and the size, so the tags need only agree with them. */
void free_block(void *ptr, struct thread_cache *cache)
{
    unsigned size_class = entry_block_class(entry_through(cache->window, ptr), ptr);
    struct list *list = &cache->lists[size_class];
    slot *top = load_relaxed(&list->top);
    if (UNLIKELY(size_class == 0 || top == list->end)) {
        free_slow(ptr);
        return;
    }
    size_t size = class_size(size_class) + BLOCK_OVERHEAD;
    __builtin_prefetch(block_foot(ptr, size));
    tag head = load_relaxed(block_head(ptr));
    size_t surplus = (uint32_t)head - (size | BLOCK_USED);
    if (UNLIKELY((surplus & ~SURPLUS) != 0 ||
                 load_relaxed(block_foot(ptr, size + surplus)) != head ||
                 cache->block_room < (ptrdiff_t)size)) {
        free_slow(ptr);
    } else {
        cache->block_room -= (ptrdiff_t)size;
        counter_add(&cache->surplus, surplus);
        block_mark_cached(ptr, head);
        list_add(list, top, ptr);
        count_free(cache);
    }
}

void free_beyond_window(void *ptr)
{
    if (!ptr)
        return;
    struct thread_cache *cache = this_cache;
    if (UNLIKELY(cache->window.size != load_relaxed(&window_size)) && cache != &no_cache)
        cache->window = window_now();
    free_by_entry(cache, ptr, entry_at(ptr));
}
