#include "cache/slab.h"

#define SLAB_OVERHEAD (sizeof(struct slab) + BLOCK_OVERHEAD)
#define MAX_COUNT(size)                                                                            \
    ((size) < MIN_PAGE ? SLAB_SIZE / (size) : (MIN_SLAB_PAGES * MIN_PAGE + (size)-1) / (size))
#define RECIPROCAL(size) (((size_t)1 << 32) / (size) + 1)
#define TEST_FOR(size)                                                                             \
    {                                                                                              \
        (uint32_t)(0 - RECIPROCAL(size)),                                                          \
            (uint32_t)(MAX_COUNT(size) * (size)*RECIPROCAL(size)) + 1                              \
    }
#define TEST_OF(c) TEST_FOR(OBJECT_SIZE_OF(c))

_Static_assert(SLAB_SIZE / GRANULE - 1 <= WORD_MARGIN, "a slab may lie in two leaves");

const struct place_test place_tests[] = {{0, 0}, EACH_OBJECT_CLASS(TEST_OF)};

/* The least slab has two objects, and two granules' words for the tally and the bits. */
struct slab_shape slab_shape_of(unsigned size_class)
{
    size_t size = class_size(size_class);
    if (size_class >= FIRST_PAGE_CLASS) {
        size_t whole = MAX_COUNT(size) * size + GRANULE;
        return (struct slab_shape){whole, whole, MIN_PAGE};
    }
    size_t least = round_up(max_size(2 * size + SLAB_OVERHEAD, 2 * GRANULE), GRANULE);
    return (struct slab_shape){least, SLAB_SIZE, GRANULE};
}

/* It has at least two granules, and so starts early for an object in the last. After the object
 * comes the header, which for the smallest objects has a granule to itself: see count_in. */
struct span slab_least_around(struct span whole, char *object, unsigned size_class)
{
    size_t size = class_size(size_class), tail = size == BLOCK_ALIGNMENT ? GRANULE : SLAB_OVERHEAD;
    char *start =
        object + 2 * GRANULE <= whole.end ? align_down(object, GRANULE) : whole.end - 2 * GRANULE;
    return span_hull((struct span){start, start + 2 * GRANULE},
                     (struct span){object, align_up(object + size + tail, GRANULE)});
}

/* Each granule's word has the bits of 64 objects, except the one that has the tally. */
static size_t count_in(const struct block *block, size_t lead, unsigned size_class)
{
    uint32_t size = (uint32_t)class_size(size_class), whole = (uint32_t)block_size(block);
    return min_size((uint32_t)(whole - lead - SLAB_OVERHEAD) / size, 64 * (whole / GRANULE - 1));
}

struct slab *slab_lay_out(struct block *block, size_t lead, unsigned size_class, unsigned shard)
{
    uint32_t whole = (uint32_t)block_size(block);
    size_t count = count_in(block, lead, size_class);
    ASSERT(is_aligned(block, GRANULE) && whole % GRANULE == 0 && lead < GRANULE && count > 0);
    struct slab *slab = (struct slab *)block_after(block, lead + count * class_size(size_class));
    size_t max_survivors = size_class < FIRST_PAGE_CLASS ? 1 + count / OBJECTS_PER_SURVIVOR
                                                         : count - 1 - count / FREE_PAGES_FRACTION;
    *slab = (struct slab){.guard = (uint32_t)canary_for(slab),
                          .size = whole,
                          .max_survivors = (uint16_t)max_survivors,
                          .size_class = (uint8_t)size_class,
                          .state = SLAB_FULL};

    struct slab_tally *tally = tally_of(slab);
    *tally = (struct slab_tally){(uint16_t)count, 0, (uint16_t)(count - 1)};
    for (ptrdiff_t number = -(ptrdiff_t)count; number < 0; number = (number | 63) + 1)
        *tally_word(tally, number) = ~(uint64_t)0 << (number & 63);
    page_map_set((struct span){(char *)block, (char *)block + whole},
                 entry_of_slab(slab, size_class, shard));
    return slab;
}

struct slab *slab_create(struct block *block, unsigned size_class, unsigned shard)
{
    size_t size = class_size(size_class), end = count_in(block, 0, size_class) * size;
    for (size_t at = 0; at < end; at += size)
        object_mark_free(block_after(block, at));
    return slab_lay_out(block, 0, size_class, shard);
}

void slab_mark_used(struct slab *slab, const char *object)
{
    ptrdiff_t number = object_number(place_tests[slab->size_class], object - (char *)slab);
    *tally_word(tally_of(slab), number) &= ~((uint64_t)1 << (number & 63));
    tally_of(slab)->used++;
}

void slab_take(struct slab *slab, slot *slots, size_t count)
{
    struct slab_tally *tally = tally_of(slab);
    ASSERT(count <= tally_free_count(tally));
    ptrdiff_t number = -(ptrdiff_t)round_up(tally->count, 64);
    size_t size = class_size(slab->size_class);
    char *first = slab_object(slab, number); /* the object of the word's lowest bit */
    slot *at = slots + count;
    tally->used += (uint16_t)count;
    for (uint64_t *word = tally_word(tally, number); at > slots; word++, first += 64 * size) {
        uint64_t bits = *word;
        if (bits != 0 && (bits | (bits - 1)) == ~(uint64_t)0) { /* no gaps, as in an empty slab */
            size_t lowest = lowest_bit(bits), run = min_size(64 - lowest, (size_t)(at - slots));
            char *object = first + lowest * size;
#pragma GCC unroll 4
            for (slot *last = at - run; at > last; object += size)
                store_relaxed(--at, object);
            bits = bits << (run - 1) << 1;
        }
        for (; bits != 0 && at > slots; bits &= bits - 1)
            store_relaxed(--at, first + lowest_bit(bits) * size);
        *word = bits;
    }
}

/* Objects that were freed in a row mostly share a word of the bitmap, so each turn of the outer
 * loop gathers one word's bits and writes them once. */
slot *slab_put(struct slab *slab, struct slab_tally *tally, unsigned size_class, slot *at,
               slot *end)
{
    size_t size = class_size(size_class), first_place = -(tally->count * size), place;
    struct place_test test = place_tests[size_class];
    slot *first = at;
    while (at < end && (place = (uintptr_t)load_relaxed(at) - (uintptr_t)slab) >= first_place) {
        ptrdiff_t number = object_number(test, (ptrdiff_t)place);
        if (UNLIKELY(tally_is_free(tally, number)))
            break;
        /* From here on, places are measured back from the end of this word's objects. */
        size_t word_end = (size_t)((number | 63) + 1) * size;
        size_t lowest = max_size(first_place - word_end, -(64 * size));
        uintptr_t origin = (uintptr_t)slab + word_end;
        uint64_t *word = tally_word(tally, number), bits = *word;
        do {
            bits |= (uint64_t)1 << (number & 63);
            if (++at == end || (place = (uintptr_t)load_relaxed(at) - origin) < lowest)
                break;
            number = object_number(test, (ptrdiff_t)place);
        } while (LIKELY(!(bits >> (number & 63) & 1)));
        *word = bits;
    }
    tally->used -= (uint16_t)(at - first);
    return at;
}

size_t slab_list_used(const struct slab *slab, char **objects)
{
    struct slab_tally *tally = tally_of(slab);
    size_t count = 0;
    for (ptrdiff_t number = -(ptrdiff_t)tally->count; number < 0; number = (number | 63) + 1) {
        uint64_t used = ~*tally_word(tally, number) >> (number & 63);
        for (; used != 0; used &= used - 1)
            objects[count++] = slab_object(slab, number + lowest_bit(used));
    }
    return count;
}
