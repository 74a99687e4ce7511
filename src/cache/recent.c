#include "cache/recent.h"

#include "block/misuse.h"
#include "heap/free.h"

ALWAYS_INLINE void set_newest(struct recent *recent, unsigned size_class, struct block *block)
{
    recent->newest[size_class] = block;
    recent->occupied[size_class / 64] ^= (uint64_t)(block == NULL) << size_class % 64;
}

/* Bit i tells whether class `first` + i has blocks. */
ALWAYS_INLINE uint64_t occupied_from(const struct recent *recent, unsigned first)
{
    const uint64_t *words = &recent->occupied[first / 64];
    return words[0] >> first % 64 | words[1] << 1 << (63 - first % 64);
}

/* The way to the rest of the list is lost, so those blocks stay taken for good. */
static COLD void abandon(struct recent *recent, unsigned size_class, fit_misuse kind)
{
    struct block *block = recent->newest[size_class];
    set_newest(recent, size_class, NULL);
    size_t bytes = 0;
    for (unsigned i = 0; i < RECENT_CLASSES; i++) {
        for (struct block *kept = recent->newest[i]; kept;) {
            bytes += min_size(block_size(kept), RECENT_LIMIT);
            if (!link_decode(node_of(kept)->next, &kept))
                break;
        }
    }
    store_relaxed(&recent->bytes, bytes);
    misuse_report_damage(kind, block);
}

/* Unlinks a class's newest block, whose head is `head`. Fails if it has been written over. */
ALWAYS_INLINE bool pop(struct recent *recent, unsigned size_class, tag head)
{
    struct block *block = recent->newest[size_class];
    struct block *next;
    if (UNLIKELY(head != tag_make(main_heap.bins.key, block, tag_size(head), BLOCK_CACHED))) {
        abandon(recent, size_class, FIT_MISUSE_DAMAGED_TAG);
        return false;
    }
    if (UNLIKELY(!link_decode(node_of(block)->next, &next))) {
        abandon(recent, size_class, FIT_MISUSE_WRITE_AFTER_FREE);
        return false;
    }
    set_newest(recent, size_class, next);
    counter_sub(&recent->bytes, tag_size(head));
    return true;
}

struct block *recent_take(struct recent *recent, size_t size, size_t alignment)
{
    unsigned own_class = recent_class(size);
    uint64_t within_reach = occupied_from(recent, own_class) & ((2U << RECENT_REACH) - 1);
    for (; within_reach != 0; within_reach &= within_reach - 1) {
        unsigned size_class = own_class + lowest_bit(within_reach);
        struct block *block = recent->newest[size_class];
        if (!is_aligned(block, alignment))
            continue;
        tag head = load_relaxed(block_head(block));
        if (tag_size(head) < size && tag_state(head) == BLOCK_CACHED)
            continue;
        if (!pop(recent, size_class, head))
            return NULL;
        store_relaxed(block_head(block), tag_restate(head, BLOCK_CACHED, BLOCK_USED));
        recent->credit++;
        return block;
    }
    return NULL;
}

/* Going round the classes clears out sizes that the program no longer asks for. */
static bool advance_victim(struct recent *recent)
{
    unsigned first = recent->victim + 1;
    for (unsigned tries = 0; tries <= RECENT_CLASSES / 32; tries++, first += 64) {
        first = first < RECENT_CLASSES ? first : 0;
        uint64_t ahead = occupied_from(recent, first);
        if (ahead) {
            recent->victim = first + lowest_bit(ahead);
            return true;
        }
    }
    return false;
}

void recent_evict(struct recent *recent, size_t bytes)
{
    while (load_relaxed(&recent->bytes) > bytes && advance_victim(recent)) {
        struct block *block = recent->newest[recent->victim];
        tag head = load_relaxed(block_head(block));
        if (pop(recent, recent->victim, head))
            heap_free(&main_heap, block, head);
    }
}
