#include "cache/slab.h"

#include "heap/damage.h"
#include "heap/free.h"
#include "heap/verify.h"

static struct span granules_of(char *start, unsigned object_class)
{
    return (struct span){start, start + object_shapes[object_class].slab_size};
}

struct slab *slab_format(struct block *block, unsigned object_class)
{
    struct object_shape shape = object_shapes[object_class];
    char *start = (char *)block;
    struct slab *slab = slab_at(start, object_class);
    uint64_t key = seal_keys.mark;
    for (char *object = start; object < (char *)slab; object += shape.size)
        *(object_mark *)object = (uintptr_t)object ^ key;

    slab->guard = (uint32_t)mark_for(slab);
    slab->free_count = shape.count;
    for (size_t first = 0; first < shape.count; first += 64)
        slab->free_bits[first / 64] = ~(uint64_t)0 >> sub_or_zero(first + 64, shape.count);

    block_set_state(main_heap.bins.key, block, block_size(block), BLOCK_SLAB);
    address_map_set(granules_of(start, object_class), owner_of_slab(start, object_class));
    return slab;
}

void slab_release(struct slab *slab, unsigned object_class)
{
    char *start = slab_start(slab, object_class);
    address_map_set(granules_of(start, object_class), OWNER_MAIN_HEAP);
    tag head = heap_verify_state(&main_heap, start, BLOCK_SLAB);
    if (LIKELY(head))
        heap_free(&main_heap, (struct block *)start, head);
    else
        misuse_report_damage(FIT_MISUSE_DAMAGED_TAG, start);
}
