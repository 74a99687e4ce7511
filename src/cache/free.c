/* Every free that the inline path of front.h does not finish. */
#include "cache/backend.h"
#include "cache/budget.h"
#include "cache/cached_block.h"
#include "cache/fall.h"
#include "cache/front.h"
#include "cache/lists.h"
#include "cache/sampling.h"
#include "cache/verify.h"

NOINLINE void free_tick(struct thread_cache *cache)
{
    cache_tick(cache);
    sampling_tick();
}

void free_verified_block(struct block *block)
{
    tag head = sampling_forget(block);
    unsigned size_class = block_class(block);
    if (size_class != 0 && caching_is_on()) {
        block_mark_cached(block);
        cache_add(cache_get(), size_class, block);
    } else {
        fall_note_given(cache_get(), tag_size(head));
        backend_release(block);
    }
}

NOINLINE void free_slow(void *ptr)
{
    map_entry entry = entry_through_window(ptr);
    if (!ptr || verify(ptr, entry, CALL_FREE) == 0) /* the window may begin at address 0 */
        return;
    if (entry_is_slab(entry)) {
        struct thread_cache *cache = cache_get();
        object_mark_free(ptr);
        cache_add(cache, entry_class(entry), ptr);
    } else {
        free_verified_block(ptr);
    }
    if (cache_if_any())
        count_free(this_cache);
}

void free_block(void *ptr, struct thread_cache *cache, map_entry entry)
{
    unsigned size_class = class_of_used_block(ptr, entry);
    struct list *list = &cache->lists[size_class];
    if (UNLIKELY(size_class == 0 || load_relaxed(&list->top) == list->end ||
                 cache->block_room < (ptrdiff_t)class_block_size(size_class))) {
        free_slow(ptr);
        return;
    }
    cache_push_block(cache, size_class, ptr);
    block_mark_cached(ptr);
    count_free(cache);
}

void free_beyond_window(void *ptr)
{
    if (!ptr)
        return;
    bell_check();
    free_by_entry(this_cache, ptr, entry_at(ptr));
}
