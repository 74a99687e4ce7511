#include "cache/cached_block.h"

#include "cache/tuning.h"
#include "heap/free.h"
#include "heap/resize.h"

_Static_assert(SPACER_SIZE >= DEFAULT_SPLIT_THRESHOLD, "a spacer can be split off");

_Atomic size_t census[CACHE_CLASS_LIMIT];

struct block *block_uncache(struct block *block)
{
    if (UNLIKELY(!cached_block_is_intact(block))) {
        report_damaged_block(block);
        return NULL;
    }
    block_mark_used(block);
    return block;
}

/* `change` is 1 or -1. */
static void enter(struct block *block, unsigned size_class, map_entry entry, size_t change)
{
    page_map_set((struct span){(char *)block, (char *)block + 1}, entry);
    shared_add(&census[size_class], change);
}

void block_enrol(struct block *block)
{
    size_t payload = block_size(block) - BLOCK_OVERHEAD;
    unsigned size_class = is_block_class_size(payload) ? block_class_within(payload) : 0;
    if (size_class != 0)
        enter(block, size_class, entry_of_block(block, size_class), 1);
}

void block_split_off_spacer(struct block *block)
{
    struct block *spacer = heap_split_block(&main_heap, block, block_size(block) - SPACER_SIZE);
    block_set_state(main_heap.bins.key, spacer, SPACER_SIZE, BLOCK_CACHED);
    shared_add(&census[0], 1);
}

void block_withdraw(struct block *block)
{
    struct block *next = block_after(block, block_size(block));
    tag head = load_relaxed(block_head(next));
    if (head == tag_make(main_heap.bins.key, next, SPACER_SIZE, BLOCK_CACHED) &&
        block_foot_matches(next, head)) {
        shared_add(&census[0], (size_t)-1);
        store_relaxed(block_head(next), head = tag_restate(head, BLOCK_CACHED, BLOCK_USED));
        heap_release(&main_heap, next, head);
    }
    unsigned size_class = entry_block_class(entry_at(block), block);
    if (size_class != 0)
        enter(block, size_class, ENTRY_MAIN_HEAP, (size_t)-1);
}
