#include "cache/slab.h"

#include "heap/heap.h"

#define ROOM (SLAB_SIZE - BLOCK_OVERHEAD - sizeof(struct slab))
#define COUNT(size) (ROOM / (size) < SLAB_BITS ? ROOM / (size) : SLAB_BITS)
#define MULTIPLIER(size) (((size_t)1 << 32) / (size) + 1)
#define BOUND(size) (uint32_t)(COUNT(size) * (size)*MULTIPLIER(size))
#define SHAPE(size)                                                                                \
    {                                                                                              \
        {MULTIPLIER(size), BOUND(size)}, COUNT(size), COUNT(size) * (size)                         \
    }
#define SHAPE_OF(c) SHAPE(OBJECT_SIZE_OF(c))

_Static_assert(SLAB_SIZE <= UINT16_MAX, "an entry holds a 16-bit offset");
_Static_assert(SLAB_WORDS <= WORD_MARGIN, "a slab may begin in one leaf and end in the next");
_Static_assert(MAX_SHARDS <= 256, "an entry holds the shard in a byte");

// NOLINTBEGIN(bugprone-branch-clone): neighbouring ranges agree at their common end
const struct slab_shape slab_shapes[] = {
    {{0, 0}, 0, 0},
    SIXTEEN(SHAPE_OF, 1),
    SIXTEEN(SHAPE_OF, 17),
};
// NOLINTEND(bugprone-branch-clone)

/* Room for two objects, whatever is lost before the first and after the last. The tally and the
 * bits need two granules' words. */
size_t slab_min_size(unsigned size_class)
{
    size_t header = SLAB_SIZE - slab_shapes[size_class].objects_size;
    return max_size(round_up(header + 2 * class_size(size_class), GRANULE), 2 * GRANULE);
}

struct slab *slab_format(struct block *block, unsigned size_class, unsigned shard)
{
    struct slab_shape shape = slab_shapes[size_class];
    size_t size = class_size(size_class), whole = block_size(block);
    size_t lacking = SLAB_SIZE - (whole & -GRANULE);
    ASSERT(is_aligned(block, GRANULE) && SLAB_SIZE - lacking >= slab_min_size(size_class));
    char *origin = (char *)block_before(block, lacking);
    struct slab *slab = (struct slab *)(origin + shape.objects_size);
    size_t first = bit_of_offset(size_class, lacking + size - 1), count = SLAB_BITS - first;

    uint64_t secret = secrets.canary;
    for (char *object = (char *)slab - count * size; object < (char *)slab; object += size)
        object_mark_free(object, secret);
    *slab = (struct slab){.guard = (uint32_t)canary_for(slab),
                          .size = (uint32_t)whole,
                          .size_class = (uint16_t)size_class};
    struct slab_tally *tally = tally_at(origin);
    *tally = (struct slab_tally){(uint16_t)count, (uint16_t)count,
                                 (uint16_t)(count - 1 - count / OBJECTS_PER_SURVIVOR)};
    for (size_t word = first / 64; word < SLAB_WORDS; word++)
        tally_bits(tally)[word] = ~(uint64_t)0 << (word == first / 64 ? first % 64 : 0);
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
    struct slab_tally *tally = tally_of(slab);
    ASSERT(count <= tally->free_count);
    size_t size = class_size(slab->size_class), skipped = (SLAB_BITS - tally->count) / 64;
    char *first = object_of_bit(slab, 64 * skipped); /* the object of the word's lowest bit */
    slot *at = slots + count;
    tally->free_count -= (uint16_t)count;
    for (uint64_t *word = tally_bits(tally) + skipped; at > slots; word++, first += 64 * size) {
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

/* Objects that were freed in a row mostly share a word, which is written once. The bits count from
 * the last object, and so does `back`. */
struct run slab_put_run(const struct slab *slab, unsigned size_class, struct slab_tally *tally,
                        slot *at, slot *end)
{
    size_t size = class_size(size_class), multiplier = slab_shapes[size_class].test.multiplier;
    size_t reach = tally->count * size;
    uintptr_t last_byte = (uintptr_t)slab - 1;
    struct run run = {0};
    do {
        size_t words_back = (last_byte - (uintptr_t)load_relaxed(at)) * multiplier >> 38;
        size_t least = words_back * 64 * size, span = min_size(64 * size, reach - least);
        uintptr_t top = last_byte - least;
        uint64_t bits = 0, *word = (uint64_t *)tally - 1 - words_back;
        for (size_t back; at < end && (back = top - (uintptr_t)load_relaxed(at)) < span; at++)
            bits |= (uint64_t)1 << 63 >> (back * multiplier >> 32) % 64;
        if (UNLIKELY(*word & bits))
            run.freed_twice = (char *)top + 1 - (64 - lowest_bit(*word & bits)) * size;
        run.added += count_bits(bits & ~*word);
        *word |= bits;
    } while (at < end && last_byte - (uintptr_t)load_relaxed(at) < reach);
    run.end = at;
    return run;
}
