#include "cache/slab.h"

#include "heap/heap.h"

#define BITMAP_SIZE(size) ((SLAB_SIZE / (size) + 63) / 64 * sizeof(uint64_t))
#define COUNT(size)                                                                                \
    ((SLAB_SIZE - BLOCK_OVERHEAD - sizeof(struct slab) - BITMAP_SIZE(size)) / (size))
#define MULTIPLIER(size) (((size_t)1 << 32) / (size) + 1)
#define BOUND(size) (uint32_t)(COUNT(size) * (size)*MULTIPLIER(size))
#define SHAPE(size)                                                                                \
    {                                                                                              \
        {MULTIPLIER(size), BOUND(size)}, COUNT(size), COUNT(size) * (size)                         \
    }
#define SHAPE_OF(c) SHAPE(OBJECT_SIZE_OF(c))

_Static_assert(SLAB_SIZE <= UINT16_MAX, "an entry holds a 16-bit offset");
_Static_assert(MAX_SHARDS <= GRANULE, "an entry holds the shard below the granule");

// NOLINTBEGIN(bugprone-branch-clone): neighbouring ranges agree at their common end
const struct slab_shape slab_shapes[] = {
    {{0, 0}, 0, 0},
    SIXTEEN(SHAPE_OF, 1),
    SIXTEEN(SHAPE_OF, 17),
};
// NOLINTEND(bugprone-branch-clone)

/* Room for two objects, whatever is lost before the first and after the last. */
size_t slab_min_size(unsigned size_class)
{
    size_t header = SLAB_SIZE - slab_shapes[size_class].objects_size;
    return round_up(header + 2 * class_size(size_class), GRANULE);
}

/* The bits of a word, which starts at bit `first`, that lie below bit `limit`. */
static uint64_t bits_below(size_t limit, size_t first)
{
    return limit >= first + 64 ? ~(uint64_t)0 : ((uint64_t)1 << sub_or_zero(limit, first)) - 1;
}

struct slab *slab_format(struct block *block, unsigned size_class, unsigned shard)
{
    struct slab_shape shape = slab_shapes[size_class];
    size_t size = class_size(size_class), whole = block_size(block);
    size_t lacking = SLAB_SIZE - (whole & -GRANULE);
    ASSERT(is_aligned(block, GRANULE) && SLAB_SIZE - lacking >= slab_min_size(size_class));
    char *origin = (char *)block_before(block, lacking);
    struct slab *slab = (struct slab *)(origin + shape.objects_size);
    size_t skipped = object_index(size_class, lacking + size - 1);

    uint64_t secret = secrets.canary;
    for (char *object = origin + skipped * size; object < (char *)slab; object += size)
        set_canaries(object, (uintptr_t)object ^ secret);
    uint16_t count = (uint16_t)(shape.count - skipped);
    *slab = (struct slab){.guard = (uint32_t)canary_for(slab),
                          .size_class = (uint16_t)size_class,
                          .count = count,
                          .size = (uint32_t)whole,
                          .free_count = count};
    for (size_t first = 0; first < shape.count; first += 64)
        slab->free_bits[first / 64] = bits_below(shape.count, first) & ~bits_below(skipped, first);
    page_map_set((struct span){(char *)block, origin + SLAB_SIZE},
                 entry_of_slab(origin, size_class, shard));
    return slab;
}

void slab_unformat(struct block *block)
{
    char *start = (char *)block;
    page_map_set((struct span){start, start + (block_size(block) & -GRANULE)}, ENTRY_MAIN_HEAP);
}

void slab_take(struct slab *slab, slot *slots, size_t count)
{
    ASSERT(count <= slab->free_count);
    size_t size = class_size(slab->size_class);
    char *first = slab_origin(slab); /* the object of the word's lowest bit */
    slot *at = slots + count;
    slab->free_count -= (uint16_t)count;
    for (uint64_t *word = slab->free_bits; at > slots; word++, first += 64 * size) {
        uint64_t bits = *word;
        if (bits == ~(uint64_t)0 && at - slots >= 64) {
#pragma GCC unroll 8
            for (size_t i = 0; i < 64; i++)
                store_relaxed(--at, first + i * size);
            bits = 0;
        }
        for (; bits != 0 && at > slots; bits &= bits - 1)
            store_relaxed(--at, first + lowest_bit(bits) * size);
        *word = bits;
    }
}

/* Objects that were freed in a row mostly share a word of the bitmap, which is written once. */
void *slab_put(struct slab *slab, slot **at, slot *end)
{
    unsigned size_class = slab->size_class;
    size_t size = class_size(size_class), multiplier = slab_shapes[size_class].test.multiplier;
    char *origin = slab_origin(slab);
    struct span objects = {(char *)slab - slab->count * size, (char *)slab};
    void *freed_twice = NULL;
    slot *next = *at;
    do {
        size_t word = object_index(size_class, (size_t)((char *)load_relaxed(next) - origin)) / 64;
        char *first = origin + word * 64 * size;
        struct span run = span_overlap(objects, (struct span){first, first + 64 * size});
        size_t bias = (size_t)(run.start - first) * multiplier, span = span_size(run);
        uint64_t bits = 0;
        for (size_t offset;
             next < end && (offset = (uintptr_t)load_relaxed(next) - (uintptr_t)run.start) < span;
             next++)
            bits |= (uint64_t)1 << ((offset * multiplier + bias) >> 32) % 64;

        uint64_t again = slab->free_bits[word] & bits;
        if (UNLIKELY(again))
            freed_twice = first + lowest_bit(again) * size;
        slab->free_bits[word] |= bits;
        slab->free_count += (uint16_t)count_bits(bits & ~again);
    } while (next < end && span_holds(objects, load_relaxed(next)));
    *at = next;
    return freed_twice;
}
