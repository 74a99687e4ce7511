#include "cache/dissolve.h"

#include "heap/free.h"
#include "heap/verify.h"

/* Slabs are dissolved only while the stores hold much idle memory, and only those with few
 * survivors: between more of them the holes would be too small to use. */
#define IDLE_FRACTION_OF_HEAP 16
#define MIN_IDLE_BYTES MIB
#define SURVIVOR_FRACTION 8
#define MAX_SURVIVORS (MAX_SLAB_WORDS * 64 / SURVIVOR_FRACTION)

#define SLABS_PER_ROUND 32

/* No block has this class. Its bin is a quiet way through the gate, which keeps a walk from seeing
 * half of the new tags. */
#define UNUSED_CLASS 0

static atomic_bool has_ever_dissolved; /* until then, no list need be searched for strays */

/* Returns their number. They are few enough. */
static size_t find_survivors(const struct slab *slab, unsigned object_class, char **survivors)
{
    size_t found = 0;
    size_t limit = object_shapes[object_class].count;
    for (size_t i = limit - slab->count; i < limit; i++) {
        if (!(slab->free_bits[i / 64] >> i % 64 & 1))
            survivors[found++] = slab_origin(slab, object_class) + i * object_size(object_class);
    }
    return found;
}

/* Before each survivor there must be room for tags, and then for nothing or for a whole block. */
static bool can_dissolve(const struct slab *slab, unsigned object_class)
{
    size_t count = (size_t)slab->count - slab->free_count;
    struct block *block = slab_block(slab, object_class);
    if (count > max_size(slab->count / SURVIVOR_FRACTION, 1) ||
        !heap_verify_state(&main_heap, block, BLOCK_SLAB))
        return false;
    char *survivors[MAX_SURVIVORS];
    count = find_survivors(slab, object_class, survivors);
    char *next = (char *)block;
    for (size_t i = 0; i < count; i++) {
        if (survivors[i] != next && survivors[i] < next + MIN_BLOCK_SIZE)
            return false;
        next = survivors[i] + object_size(object_class) + BLOCK_OVERHEAD;
    }
    return true;
}

/* The holes are taken blocks for now, in a list through their payloads. */
static void add_hole(struct block **holes, char *start, char *end)
{
    if (start == end)
        return;
    block_set_tags(main_heap.bins.key, (struct block *)start, (size_t)(end - start), BLOCK_USED);
    node_of((struct block *)start)->next = link_encode(*holes);
    *holes = (struct block *)start;
}

static void dissolve(struct slab *slab, unsigned object_class, struct block **holes)
{
    char *survivors[MAX_SURVIVORS];
    size_t count = find_survivors(slab, object_class, survivors);
    size_t size = object_size(object_class) + BLOCK_OVERHEAD;
    struct block *block = slab_block(slab, object_class);
    char *end = (char *)block_after(block, block_size(block));
    char *next = (char *)block;
    store_relaxed(&has_ever_dissolved, true);
    for (size_t i = 0; i < count; i++) {
        add_hole(holes, next, survivors[i]);
        block_set_tags(main_heap.bins.key, (struct block *)survivors[i], size, BLOCK_USED);
        next = survivors[i] + size;
    }
    add_hole(holes, next, end);
    /* Last, so that a thread that is freeing a survivor finds either an object or a whole block. */
    page_map_set((struct span){(char *)block, (char *)slab}, OWNER_MAIN_HEAP);
}

static bool dissolve_round(struct store *store)
{
    unsigned object_class = store_class(store);
    struct block *holes = NULL;
    bin_enter(&main_heap.bins, UNUSED_CLASS);
    lock_acquire(&store->lock, RANK_STORE);
    for (unsigned i = 0; i < SLABS_PER_ROUND; i++) {
        struct slab *slab = shelf_offer_partial(&store->shelf, object_class, can_dissolve);
        if (slab)
            dissolve(slab, object_class, &holes);
    }
    lock_release(&store->lock);
    bin_leave(&main_heap.bins, UNUSED_CLASS);

    bool has_freed = holes != NULL;
    while (holes) {
        struct block *hole = holes;
        if (!link_decode(node_of(hole)->next, &holes))
            holes = NULL;
        heap_free(&main_heap, hole, load_relaxed(block_head(hole)));
    }
    return has_freed;
}

bool dissolve_some_slabs(void)
{
    size_t idle = 0;
    FOR_EACH_STORE (store)
        idle += store_free_bytes(store);
    if (idle <
        max_size(load_relaxed(&main_heap.segment_bytes) / IDLE_FRACTION_OF_HEAP, MIN_IDLE_BYTES))
        return false;
    bool has_freed = false;
    FOR_EACH_STORE (store) {
        if (store_free_bytes(store) * OBJECT_CLASS_LIMIT * load_relaxed(&shards_in_use) >= idle)
            has_freed |= dissolve_round(store);
    }
    return has_freed;
}

size_t count_strays(unsigned object_class)
{
    size_t strays = 0;
    if (!load_relaxed(&has_ever_dissolved))
        return 0;
    FOR_EACH_CACHE (cache) {
        slot *at = load_acquire(&cache->lists[object_class].top);
        for (void *object; at && (object = load_relaxed(--at));)
            strays += owner_object_class(owner_at(object)) == 0;
    }
    return strays;
}
