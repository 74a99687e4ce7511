/* A class's list is a stack of batches. The first block of each batch, its carrier, holds the
 * addresses of the rest. So a list needs no memory of its own, and moving a batch touches only one
 * block. */
#include "cache/central_blocks.h"

#include "cache/cached_block.h"

struct __attribute__((may_alias)) carrier {
    canary canaries[2];
    encoded_link next;
    uint64_t count, size_class;           /* times the secret of the links */
    encoded_link blocks[MAX_BLOCK_BATCH]; /* the carrier itself comes first */
};

_Static_assert(sizeof(struct carrier) <= MAX_OBJECT_SIZE, "any block can carry a batch");

/* Returns 0 if the carrier is damaged. */
static size_t count_of(const struct carrier *carrier, unsigned size_class)
{
    size_t count = carrier->count * secrets.link_inverse;
    return count <= MAX_BLOCK_BATCH && carrier->size_class == size_class * secrets.link ? count : 0;
}

/* A few blocks join the top batch, so that whoever takes them finds many together. */
void central_put_blocks(struct shard *shard, unsigned size_class, slot *slots, size_t count)
{
    ASSERT(count > 0 && count <= MAX_BLOCK_BATCH);
    shard_enter(shard);
    struct carrier *carrier = (struct carrier *)shard->batches[size_class];
    size_t held = carrier && count <= MAX_BLOCK_BATCH / 2 ? count_of(carrier, size_class) : 0;
    if (held == 0 || held + count > MAX_BLOCK_BATCH) {
        carrier = load_relaxed(slots);
        carrier->next = link_encode(shard->batches[size_class]);
        carrier->size_class = size_class * secrets.link;
        shard->batches[size_class] = (struct block *)carrier;
        held = 0;
    }
    for (size_t i = 0; i < count; i++)
        carrier->blocks[held + i] = link_encode(load_relaxed(&slots[i]));
    carrier->count = (held + count) * secrets.link;
    counter_add(&shard->unused[size_class], count);
    counter_add(&shard->block_count, count);
    shard_gain(shard, STOCK_BLOCKS, size_class, count * class_block_size(size_class));
    shard_leave(shard);
}

size_t central_read_batch(struct block *batch, unsigned size_class, slot *slots, size_t wanted,
                          struct block **next)
{
    const struct carrier *carrier = (struct carrier *)batch;
    size_t held = count_of(carrier, size_class), count = min_size(held, wanted);
    bool is_sound = link_decode(carrier->next, next);
    for (size_t i = 0; i < count; i++) {
        struct block *block;
        is_sound &= link_decode(carrier->blocks[held - count + i], &block);
        store_relaxed(&slots[i], block);
    }
    return is_sound ? count : 0;
}

/* Takes from the top batch, its carrier last. Needs the shard's lock, and releases it. */
static size_t pop_and_leave(struct shard *shard, unsigned size_class, slot *slots, size_t wanted)
{
    struct block *top = shard->batches[size_class], *next;
    size_t count = top ? central_read_batch(top, size_class, slots, wanted, &next) : 0;
    /* After damage the way to the rest is lost, so they all stay taken for good. */
    size_t gone = count != 0 ? count : load_relaxed(&shard->unused[size_class]);
    if (count == 0 || load_relaxed(slots) == top)
        shard->batches[size_class] = count != 0 ? next : NULL;
    else
        ((struct carrier *)top)->count -= count * secrets.link;
    counter_sub(&shard->block_count, gone);
    bool has_more = counter_sub(&shard->unused[size_class], gone) != 0;
    shard_lose(shard, STOCK_BLOCKS, size_class, gone * class_block_size(size_class), has_more);
    shard_leave(shard);
    if (UNLIKELY(top && count == 0))
        report_damaged_block(top);
    return count;
}

size_t central_take_blocks(struct shard *shard, unsigned size_class, slot *slots, size_t wanted)
{
    if (load_relaxed(&shard->unused[size_class]) == 0)
        return 0;
    shard_enter(shard);
    return pop_and_leave(shard, size_class, slots, wanted);
}

size_t central_evict_blocks(struct shard *shard, slot *slots, size_t bytes)
{
    if (shard_holds(shard, STOCK_BLOCKS) == 0)
        return 0;
    shard_enter(shard);
    unsigned size_class = shard_next_victim(shard, STOCK_BLOCKS);
    return pop_and_leave(shard, size_class, slots, 1 + bytes / max_size(class_size(size_class), 1));
}
