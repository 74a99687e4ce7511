/* A class's list is a stack of batches. The first block of each batch, its carrier, holds the
 * addresses of the rest. So a list needs no memory of its own, and moving a batch touches one
 * block.
 */
#include "cache/central_blocks.h"

#include "cache/cached_block.h"

struct __attribute__((may_alias)) carrier {
    canary canaries[2];
    encoded_link next;
    uint64_t count; /* of the batch, times the secret of the links */
    struct cargo {
        encoded_link block;
        size_t size;
    } cargo[MAX_BLOCK_BATCH]; /* the carrier itself comes first */
};

_Static_assert(sizeof(struct carrier) <= MAX_OBJECT_SIZE, "any block can carry a batch");

static struct block *_Atomic *stack_of(struct shard *shard, unsigned size_class)
{
    return &shard->batches[size_class - OBJECT_CLASS_LIMIT];
}

static counter *count_of(struct shard *shard, unsigned size_class)
{
    return &shard->block_counts[size_class - OBJECT_CLASS_LIMIT];
}

static void set_stack(struct shard *shard, unsigned size_class, struct block *top)
{
    uint64_t *word = &shard->stocked[size_class / 64], bit = (uint64_t)1 << size_class % 64;
    *word = top ? *word | bit : *word & ~bit;
    store_relaxed(stack_of(shard, size_class), top);
}

void batch_of_spares(struct batch *batch, struct block **run, size_t count)
{
    for (batch->count = batch->bytes = 0; --count > 0; batch->count++) {
        tag head = load_relaxed(block_head(run[count]));
        block_mark_cached(run[count], head);
        batch->blocks[batch->count] = run[count];
        batch->bytes += batch->sizes[batch->count] = (uint32_t)tag_size(head);
    }
}

bool central_put_blocks(struct shard *shard, unsigned size_class, const struct batch *batch)
{
    ASSERT(batch->count > 0 && batch->count <= MAX_BLOCK_BATCH);
    struct carrier *carrier = (struct carrier *)batch->blocks[0];
    carrier->count = batch->count * secrets.link;
    for (size_t i = 0; i < batch->count; i++)
        carrier->cargo[i] = (struct cargo){link_encode(batch->blocks[i]), batch->sizes[i]};

    shard_enter(shard);
    carrier->next = link_encode(load_relaxed(stack_of(shard, size_class)));
    set_stack(shard, size_class, batch->blocks[0]);
    counter_add(&shard->block_bytes, batch->bytes);
    counter_add(count_of(shard, size_class), batch->count);
    bool has_grown = shard_gain(shard, batch->bytes);
    shard_leave(shard);
    return has_grown;
}

/* Returns the number of blocks in a batch, or 0 if its carrier is damaged. */
static size_t read_carrier(const struct carrier *carrier, struct block **next)
{
    size_t count = carrier->count * secrets.link_inverse;
    return link_decode(carrier->next, next) && count <= MAX_BLOCK_BATCH ? count : 0;
}

/* Returns NULL if it is damaged. */
static struct block *read_cargo(struct cargo cargo, unsigned size_class)
{
    struct block *block;
    bool is_sound =
        link_decode(cargo.block, &block) && class_holds(size_class, cargo.size - BLOCK_OVERHEAD);
    return is_sound ? block : NULL;
}

struct block *central_visit_blocks(struct shard *shard, unsigned size_class,
                                   void (*visit)(struct block *, size_t size, void *context),
                                   void *context)
{
    for (struct block *top = load_relaxed(stack_of(shard, size_class)), *next; top; top = next) {
        const struct carrier *carrier = (struct carrier *)top;
        size_t count = read_carrier(carrier, &next);
        if (count == 0)
            return top;
        for (const struct cargo *cargo = carrier->cargo; count-- > 0; cargo++) {
            struct block *block = read_cargo(*cargo, size_class);
            if (!block)
                return top;
            visit(block, cargo->size, context);
        }
    }
    return NULL;
}

static void add_size(struct block *block, size_t size, void *sum)
{
    (void)block;
    *(size_t *)sum += size;
}

/* The way to the rest of the class is lost, so those blocks stay taken for good. */
static COLD void abandon(struct shard *shard, unsigned size_class)
{
    size_t kept = 0;
    set_stack(shard, size_class, NULL);
    store_relaxed(count_of(shard, size_class), 0);
    for (unsigned i = OBJECT_CLASS_LIMIT; i < CACHE_CLASS_LIMIT; i++)
        central_visit_blocks(shard, i, add_size, &kept);
    shard_lose(shard, sub_or_zero(load_relaxed(&shard->block_bytes), kept));
    store_relaxed(&shard->block_bytes, kept);
}

/* Adds blocks of the top batch, its carrier last, until there are `wanted`. Fails on damage. */
static bool pop_from_top(struct shard *shard, unsigned size_class, size_t wanted,
                         struct batch *batch)
{
    struct carrier *carrier = (struct carrier *)load_relaxed(stack_of(shard, size_class));
    struct block *next;
    size_t count = read_carrier(carrier, &next);
    if (UNLIKELY(count == 0))
        return false;
    size_t taken = min_size(count, wanted - batch->count), bytes = 0;
    const struct cargo *cargo = &carrier->cargo[count - taken];
    for (size_t i = batch->count; i < batch->count + taken; i++, cargo++) {
        if (UNLIKELY(!(batch->blocks[i] = read_cargo(*cargo, size_class))))
            return false;
        bytes += batch->sizes[i] = (uint32_t)cargo->size;
    }
    if (taken == count)
        set_stack(shard, size_class, next);
    else
        carrier->count = (count - taken) * secrets.link;
    batch->count += taken;
    batch->bytes += bytes;
    return true;
}

/* Fails if the top batch is damaged. */
static bool pop(struct shard *shard, unsigned size_class, size_t wanted, struct batch *batch)
{
    batch->count = batch->bytes = 0;
    wanted = min_size(wanted, MAX_BLOCK_BATCH);
    while (pop_from_top(shard, size_class, wanted, batch) && 2 * batch->count < wanted &&
           load_relaxed(stack_of(shard, size_class)))
        continue;
    size_t bytes = min_size(batch->bytes, load_relaxed(&shard->block_bytes)); /* after damage */
    counter_sub(&shard->block_bytes, bytes);
    counter_sub(count_of(shard, size_class), batch->count);
    shard_lose(shard, bytes);
    return batch->count > 0;
}

/* Releases the shard's lock. */
static bool pop_and_leave(struct shard *shard, unsigned size_class, size_t wanted,
                          struct batch *batch)
{
    struct block *top = load_relaxed(stack_of(shard, size_class));
    bool is_damaged = top && !pop(shard, size_class, wanted, batch);
    if (UNLIKELY(is_damaged))
        abandon(shard, size_class);
    shard_leave(shard);
    if (UNLIKELY(is_damaged))
        report_damaged_block(top);
    return top && !is_damaged;
}

unsigned central_take_blocks(struct shard *shard, unsigned size_class, size_t wanted,
                             struct batch *batch)
{
    for (unsigned i = size_class; i <= size_class + CLASS_REACH; i++) {
        if (!load_relaxed(stack_of(shard, i)))
            continue;
        shard_enter(shard);
        if (pop_and_leave(shard, i, wanted, batch))
            return i;
    }
    return 0;
}

/* Going round the classes clears out sizes that the program no longer asks for. */
bool central_evict_blocks(struct shard *shard, size_t bytes, struct batch *batch)
{
    if (load_relaxed(&shard->block_bytes) == 0)
        return false;
    shard_enter(shard);
    unsigned size_class = class_after(shard->stocked, shard->last_victim);
    if (size_class == 0) {
        shard_leave(shard);
        return false;
    }
    shard->last_victim = size_class;
    return pop_and_leave(shard, size_class, 1 + bytes / class_size(size_class), batch);
}
