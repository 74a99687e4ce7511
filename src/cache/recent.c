#include "cache/recent.h"

#include "block/misuse.h"
#include "heap/free.h"

/* The way to the rest of the list is lost, so those blocks stay taken for good. */
static COLD void abandon(struct recent *recent, struct block **newest, fit_misuse kind)
{
    struct block *block = *newest;
    *newest = NULL;
    size_t bytes = 0;
    for (unsigned i = 0; i < RECENT_CLASSES; i++) {
        for (struct block *kept = recent->newest[i]; kept;) {
            bytes += min_size(block_size(kept), RECENT_LIMIT);
            if (!link_unseal(node_of(kept)->next, &kept))
                break;
        }
    }
    store_relaxed(&recent->bytes, bytes);
    misuse_report_damage(kind, block);
}

/* Unlinks a class's newest block, whose head is `head`. Fails if it has been written over. */
ALWAYS_INLINE bool pop(struct recent *recent, struct block **newest, tag head)
{
    struct block *block = *newest;
    struct block *next;
    if (UNLIKELY(head != tag_make(main_heap.bins.key, block, tag_size(head), BLOCK_CACHED))) {
        abandon(recent, newest, FIT_MISUSE_DAMAGED_TAG);
        return false;
    }
    if (UNLIKELY(!link_unseal(node_of(block)->next, &next))) {
        abandon(recent, newest, FIT_MISUSE_WRITE_AFTER_FREE);
        return false;
    }
    *newest = next;
    counter_sub(&recent->bytes, tag_size(head));
    return true;
}

struct block *recent_take(struct recent *recent, size_t size, size_t alignment)
{
    struct block **newest = &recent->newest[recent_class(size)];
    for (struct block **last = newest + RECENT_REACH; newest <= last; newest++) {
        struct block *block = *newest;
        if (!block || !is_aligned(block, alignment))
            continue;
        tag head = load_relaxed(block_head(block));
        if (tag_size(head) < size && tag_state(head) == BLOCK_CACHED)
            continue;
        if (!pop(recent, newest, head))
            return NULL;
        store_relaxed(block_head(block), tag_restate(head, BLOCK_CACHED, BLOCK_USED));
        recent->credit++;
        return block;
    }
    return NULL;
}

void recent_evict(struct recent *recent, size_t bytes)
{
    /* Going round the classes clears out sizes that the program no longer asks for. */
    for (unsigned empty = 0; load_relaxed(&recent->bytes) > bytes && empty < RECENT_CLASSES;) {
        recent->next_victim = (recent->next_victim + 1) % RECENT_CLASSES;
        struct block **newest = &recent->newest[recent->next_victim];
        struct block *block = *newest;
        empty = block ? 0 : empty + 1;
        if (!block)
            continue;
        tag head = load_relaxed(block_head(block));
        if (pop(recent, newest, head))
            heap_free(&main_heap, block, head);
    }
}
