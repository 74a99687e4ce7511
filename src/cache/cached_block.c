#include "cache/cached_block.h"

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

void block_enrol(struct block *block, unsigned size_class)
{
    if (block_size(block) != class_block_size(size_class) || block_is_mapped(block))
        return;
    store_relaxed(block_guard(block, size_class), load_relaxed(block_head(block)));
    store_release(entry_address(leaf_of(block), block), entry_of_block(block, size_class));
    shared_add(&census[size_class], 1);
}

unsigned block_withdraw(struct block *block)
{
    _Atomic map_entry *entry = entry_address(leaf_of(block), block);
    unsigned size_class = entry_block_class(load_relaxed(entry), block);
    if (size_class != 0) {
        store_release(entry, ENTRY_MAIN_HEAP);
        shared_add(&census[size_class], (size_t)-1);
    }
    return size_class;
}
