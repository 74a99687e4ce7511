/* What a heap does with its bins: insert, remove, search, and lock several at once. */
#ifndef FITALLOC_SIZECLASS_BINS_H
#define FITALLOC_SIZECLASS_BINS_H

#include "sizeclass/list.h"
#include "sizeclass/tree.h"

#define NO_CLASS (~0U)

/* What a caller knows for sure. It passes a constant, and the tests that it answers fold away. */
enum mode {
    MODE_ANY,
    MODE_DEFAULT, /* the bins are not linear */
    MODE_UNLOCKED /* nor is there any other thread */
};

ALWAYS_INLINE bool is_linear(const struct bins *bins, enum mode mode)
{
    return mode == MODE_ANY && bins->is_linear;
}

ALWAYS_INLINE bool is_unlocked(enum mode mode)
{
    return mode == MODE_UNLOCKED || is_single_threaded();
}

ALWAYS_INLINE unsigned bins_class(const struct bins *bins, enum mode mode, size_t size)
{
    return is_linear(bins, mode) ? class_of(bins->scheme, size) : fine_class(size);
}

/* The lowest class from `size_class` up whose bin has blocks, or NO_CLASS. Needs no lock. */
ALWAYS_INLINE unsigned bins_next_occupied(struct bins *bins, unsigned size_class)
{
    uint64_t wanted = ~(uint64_t)0 << size_class % 64;
    for (unsigned word = size_class / 64; word < BITMAP_WORDS; word++, wanted = ~(uint64_t)0) {
        uint64_t bits = load_relaxed(&bins->occupied[word]) & wanted;
        if (bits)
            return word * 64 + lowest_bit(bits);
    }
    return NO_CLASS;
}

/* The highest class below `limit` whose bin has blocks, or NO_CLASS. Needs no lock. */
ALWAYS_INLINE unsigned bins_last_occupied(struct bins *bins, unsigned limit)
{
    uint64_t wanted = ~(uint64_t)0 >> -limit % 64;
    for (unsigned word = (limit + 63) / 64; word-- > 0; wanted = ~(uint64_t)0) {
        uint64_t bits = load_relaxed(&bins->occupied[word]) & wanted;
        if (bits)
            return word * 64 + floor_log2(bits);
    }
    return NO_CLASS;
}

ALWAYS_INLINE void bins_flip_occupied(struct bins *bins, enum mode mode, unsigned size_class)
{
    _Atomic uint64_t *word = &bins->occupied[size_class / 64];
    uint64_t bit = (uint64_t)1 << size_class % 64;
    if (is_unlocked(mode))
        store_relaxed(word, load_relaxed(word) ^ bit);
    else
        atomic_fetch_xor_explicit(word, bit, memory_order_relaxed);
}

/* Such a bin is a list of blocks of one size, and need not count their bytes. */
ALWAYS_INLINE bool bin_is_exact(const struct bins *bins, enum mode mode, unsigned size_class)
{
    return !is_linear(bins, mode) && size_class < EXACT_CLASSES;
}

static inline size_t bin_bytes(const struct bins *bins, unsigned size_class)
{
    struct bin *bin = &bins->bin[size_class];
    if (bin_is_exact(bins, MODE_ANY, size_class))
        return load_relaxed(&bin->blocks) * size_class * BLOCK_ALIGNMENT;
    return load_relaxed(&bin->bytes);
}

/* The next five need the bin's lock. */

/* Moving a block is link, count in, count out, in that order: a thread that scans the bitmap
 * meanwhile must not find the memory in neither bin. */
ALWAYS_INLINE void bin_count_in(struct bins *bins, enum mode mode, unsigned size_class, size_t size)
{
    struct bin *bin = &bins->bin[size_class];
    if (!bin_is_exact(bins, mode, size_class))
        counter_add(&bin->bytes, size);
    if (counter_add(&bin->blocks, 1) == 1)
        bins_flip_occupied(bins, mode, size_class);
}

ALWAYS_INLINE void bin_count_out(struct bins *bins, enum mode mode, unsigned size_class,
                                 size_t size)
{
    struct bin *bin = &bins->bin[size_class];
    if (!bin_is_exact(bins, mode, size_class))
        counter_sub(&bin->bytes, size);
    if (counter_sub(&bin->blocks, 1) == 0)
        bins_flip_occupied(bins, mode, size_class);
}

/* The block's tags must already say that it is free. */
ALWAYS_INLINE void bin_insert(struct bins *bins, enum mode mode, unsigned size_class,
                              struct block *block, size_t size)
{
    if (bins_are_damaged(bins))
        return;
    if (is_linear(bins, mode))
        list_insert_in_order(bins, &bins->bin[size_class], block, size);
    else if (size_class < EXACT_CLASSES)
        list_push(&bins->bin[size_class], block);
    else
        tree_insert(bins, size_class, block, size);
    bin_count_in(bins, mode, size_class, size);
}

/* The caller counts the block out once its memory has been counted in elsewhere. */
ALWAYS_INLINE void bin_unlink(struct bins *bins, enum mode mode, unsigned size_class,
                              struct block *block, size_t size)
{
    if (bins_are_damaged(bins))
        return;
    if (is_linear(bins, mode) || size_class < EXACT_CLASSES)
        list_remove(bins, &bins->bin[size_class], block);
    else
        tree_remove(bins, size_class, block, size);
}

/* The block that `policy` chooses for `size` in a bin that is not empty, or NULL. */
ALWAYS_INLINE struct block *bin_find(struct bins *bins, enum mode mode, unsigned size_class,
                                     size_t size, fit_policy policy)
{
    struct bin *bin = &bins->bin[size_class];
    counter_add(&bin->searches, 1);
    if (is_linear(bins, mode))
        return list_find(bins, bin, size, policy);
    return size_class < EXACT_CLASSES ? bin->first : tree_find(bins, size_class, size, policy);
}

/* Calls `visit` on each block of a bin until it returns false. Needs the bin's lock. */
typedef bool bin_visitor(struct block *block, void *context);
bool bin_for_each(struct bins *bins, unsigned size_class, bin_visitor *visit, void *context);

/* Up to three classes, in any order, with repeats or NO_CLASS. */
struct class_set {
    unsigned member[3];
};

/* Locks the bins in falling order: through the gate, or below a bin that is already held. Sorts
 * the set for bins_unlock. */
void bins_lock_threaded(struct bins *bins, struct class_set *set, unsigned held);
void bins_unlock_threaded(struct bins *bins, const struct class_set *set);

ALWAYS_INLINE void bins_lock(struct bins *bins, struct class_set *set, unsigned held)
{
    if (!is_single_threaded())
        bins_lock_threaded(bins, set, held);
}

ALWAYS_INLINE void bins_unlock(struct bins *bins, const struct class_set *set)
{
    if (!is_single_threaded())
        bins_unlock_threaded(bins, set);
}

void bins_for_each_lock(struct bins *bins, void (*action)(struct lock *));

/* Forgets every block, and any damage. The heap must be frozen. */
void bins_clear(struct bins *bins);

size_t bins_free_bytes(struct bins *bins);

#endif
