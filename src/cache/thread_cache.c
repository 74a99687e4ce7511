#include "cache/thread_cache.h"

#include <string.h>

/* A cache is small, as mlockall locks all of it. A thread that needs further slots is a busy one,
 * and gets more at a time. */
#define CACHE_SIZE (32 * KIB)
#define CHUNK_SIZE (128 * KIB)

struct slot_chunk {
    struct slot_chunk *next;
    slot slots[];
};

_Static_assert(sizeof(struct thread_cache) < CACHE_SIZE / 2,
               "a cache has room for its first lists");

const uint64_t end_of_list[2] = {0, 0};
static slot no_slots[] = {(void *)end_of_list};

struct thread_cache no_cache = {.lists[0].top = no_slots + 1};

THREAD_LOCAL struct thread_cache *this_cache = &no_cache;

static size_t cache_size(void)
{
    return round_up(CACHE_SIZE, os_page_size());
}

struct thread_cache *cache_map(void)
{
    struct thread_cache *cache = os_map_sparse(NULL, cache_size());
    if (!cache)
        return NULL;
    for (unsigned i = 0; i < CACHE_CLASS_LIMIT; i++)
        cache->lists[i] = (struct list){no_slots + 1, no_slots + 1, no_slots + 1,
                                        place_tests[is_object_class(i) ? i : 0]};
    for (unsigned i = FIRST_PAGE_CLASS - 1; i > 0; i--)
        memset(cache->list_offsets, (int)(i * LIST_WORDS), class_size(i) + 1);
    cache->unused_slots = (slot *)(cache + 1);
    cache->slots_end = (slot *)((char *)cache + cache_size());
    return cache;
}

void cache_unmap(struct thread_cache *cache)
{
    for (struct slot_chunk *chunk; (chunk = cache->chunks);) {
        cache->chunks = chunk->next;
        os_unmap(chunk, CHUNK_SIZE);
    }
    os_unmap(cache, cache_size());
}

static slot *new_array(struct thread_cache *cache, size_t size)
{
    if (cache->unused_slots + 1 + size > cache->slots_end) {
        struct slot_chunk *chunk = os_map_sparse(NULL, CHUNK_SIZE);
        if (!chunk)
            return NULL;
        chunk->next = cache->chunks;
        cache->chunks = chunk;
        cache->unused_slots = chunk->slots;
        cache->slots_end = (slot *)((char *)chunk + CHUNK_SIZE);
    }
    store_relaxed(cache->unused_slots, (void *)end_of_list);
    cache->unused_slots += 1 + size;
    return cache->unused_slots - size;
}

bool cache_set_capacity(struct thread_cache *cache, unsigned size_class, size_t capacity)
{
    struct list *list = &cache->lists[size_class];
    size_t length = list_length(list);
    ASSERT(length <= capacity);
    if (capacity > cache->array_sizes[size_class]) {
        size_t size = (size_t)2 << floor_log2((capacity - 1) | 1);
        slot *array = new_array(cache, size);
        if (!array)
            return false;
        for (size_t i = 0; i < length; i++)
            store_relaxed(&array[i], load_relaxed(&load_relaxed(&list->base)[i]));
        store_relaxed(&list->base, array);
        store_release(&list->top, array + length);
        cache->array_sizes[size_class] = (uint16_t)size;
    }
    if (cache->array_sizes[size_class] != 0)
        list->end = load_relaxed(&list->base) + capacity;
    return true;
}
