#include "cache/slab.h"

#include "heap/damage.h"
#include "heap/free.h"
#include "heap/verify.h"

/* The bits of a word, which starts at bit `first`, that lie below bit `limit`. */
static uint64_t bits_below(size_t limit, size_t first)
{
    return limit >= first + 64 ? ~(uint64_t)0 : ((uint64_t)1 << sub_or_zero(limit, first)) - 1;
}

struct slab *slab_format(struct block *block, size_t size, unsigned object_class, unsigned shard)
{
    struct object_shape shape = object_shapes[object_class];
    size_t lacking = shape.slab_size - size;
    char *origin = (char *)block_before(block, lacking);
    struct slab *slab = (struct slab *)(origin + slab_objects_size(object_class));
    size_t skipped = object_index(object_class, lacking + shape.size - 1);

    uint64_t key = secrets.canary;
    for (char *object = origin + skipped * shape.size; object < (char *)slab; object += shape.size)
        set_canaries(object, (uintptr_t)object ^ key);
    slab->guard = (uint32_t)canary_for(slab);
    slab->count = slab->free_count = (uint16_t)(shape.count - skipped);
    for (size_t first = 0; first < shape.count; first += 64)
        slab->free_bits[first / 64] = bits_below(shape.count, first) & ~bits_below(skipped, first);

    block_set_state(main_heap.bins.key, block, block_size(block), BLOCK_SLAB);
    page_map_set((struct span){(char *)block, (char *)slab},
                 owner_of_slab(origin, object_class, shard));
    return slab;
}

void slab_release(struct slab *slab, unsigned object_class)
{
    struct block *block = slab_block(slab, object_class);
    page_map_set((struct span){(char *)block, (char *)slab}, OWNER_MAIN_HEAP);
    tag head = heap_verify_state(&main_heap, block, BLOCK_SLAB);
    if (LIKELY(head))
        heap_free(&main_heap, block, head);
    else
        misuse_report_damage(FIT_MISUSE_DAMAGED_TAG, block);
}
