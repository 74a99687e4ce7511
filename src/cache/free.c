/* Every free that the inline path of front.h does not finish. */
#include "cache/backend.h"
#include "cache/cached_block.h"
#include "cache/fall.h"
#include "cache/front.h"
#include "cache/lists.h"
#include "cache/sampling.h"
#include "cache/verify.h"

void free_tick(struct thread_cache *cache)
{
    cache_tick(cache);
    sampling_tick();
}

void free_verified_block(struct block *block, tag head)
{
    head = sampling_forget(block, head);
    unsigned size_class = entry_block_class(entry_through_window(block), block);
    if (size_class != 0 && tag_size(head) == class_bytes(size_class) && caching_is_on()) {
        block_mark_cached(block, head);
        cache_add(cache_get(), size_class, block);
    } else {
        fall_note_given(cache_get(), tag_size(head));
        backend_release(block, head);
    }
}

static NOINLINE void free_without_room(struct block *block, tag head)
{
    free_verified_block(block, head);
    if (cache_if_any())
        count_free(this_cache);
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
    }
    if (cache_if_any())
        count_free(this_cache);
}

/* The entry vouches for the address and the size, so the tags need only agree with them. */
void free_block(void *ptr, struct thread_cache *cache)
{
    unsigned size_class = entry_block_class(entry_through_window(ptr), ptr);
    struct list *list = &cache->lists[size_class];
    slot *top = load_relaxed(&list->top);
    size_t size = class_size(size_class) + BLOCK_OVERHEAD;
    tag head;
    if (UNLIKELY(size_class == 0 ||
                 (uint32_t)(head = load_relaxed(block_head(ptr))) != (size | BLOCK_USED) ||
                 load_relaxed(block_foot(ptr, size)) != head)) {
        free_slow(ptr);
    } else if (UNLIKELY(top == list->end || cache->block_room < (ptrdiff_t)size)) {
        free_without_room(ptr, head);
    } else {
        cache->block_room -= (ptrdiff_t)size;
        block_mark_cached(ptr, head);
        list_add(list, top, ptr);
        class_bits_put(&cache->stocked, size_class, true);
        count_free(cache);
    }
}

void free_beyond_window(void *ptr)
{
    if (!ptr)
        return;
    bell_check();
    free_by_entry(this_cache, ptr, entry_at(ptr));
}
