#include "cache/spacer.h"

#include "cache/tuning.h"
#include "heap/resize.h"
#include "sizeclass/cache_classes.h"

_Static_assert(SPACER_SIZE >= DEFAULT_SPLIT_THRESHOLD, "a spacer can always be split off");

_Atomic size_t spacer_bytes;

bool spacer_is_wanted(const struct request *request)
{
    size_t payload = request->size - BLOCK_OVERHEAD;
    return !is_single_threaded() && request->alignment <= BLOCK_ALIGNMENT &&
           payload >= MIN_SPACED_SIZE && is_block_class_size(payload) &&
           payload == class_size(block_class_within(payload));
}

void spacer_split_off(struct block *block)
{
    struct block *spacer = heap_split_block(&main_heap, block, block_size(block) - SPACER_SIZE);
    block_set_state(main_heap.bins.key, spacer, SPACER_SIZE, BLOCK_SPACER);
    shared_add(&spacer_bytes, SPACER_SIZE);
}

/* A damaged spacer is left, for a merge or a check to report. */
tag spacer_absorb(struct block *block, tag head)
{
    struct block *spacer = block_after(block, tag_size(head));
    tag expected = tag_make(main_heap.bins.key, spacer, SPACER_SIZE, BLOCK_SPACER);
    if (load_relaxed(block_head(spacer)) != expected || !block_foot_matches(spacer, expected))
        return head;
    shared_add(&spacer_bytes, -SPACER_SIZE);
    return heap_join_blocks(&main_heap, block, tag_size(head) + SPACER_SIZE);
}
