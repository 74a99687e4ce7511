#include "sizeclass/bins.h"

void bins_note_damage(struct bins *bins, const struct block *block, unsigned in_tag)
{
    uintptr_t none = 0;
    atomic_compare_exchange_strong(&bins->damage, &none, (uintptr_t)block | in_tag);
}

static bool visit_list(struct bins *bins, struct block *block, bin_visitor *visit, void *context)
{
    for (; block; block = follow(bins, block, node_of(block)->next)) {
        if (!visit(block, context))
            return false;
    }
    return true;
}

bool bin_for_each(struct bins *bins, unsigned size_class, bin_visitor *visit, void *context)
{
    struct block *first = bins_are_damaged(bins) ? NULL : bins->bin[size_class].first;
    if (bins->is_linear || size_class < EXACT_CLASSES || !first)
        return visit_list(bins, first, visit, context);

    struct block *pending[TREE_MAX_DEPTH + 1] = {first};
    for (size_t count = 1; count > 0;) {
        struct block *node = pending[--count];
        if (!visit_list(bins, node, visit, context))
            return false;
        for (unsigned side = 0; side < 2 && count <= TREE_MAX_DEPTH; side++) {
            pending[count] = follow(bins, node, node_of(node)->child[side]);
            count += pending[count] != NULL;
        }
    }
    return true;
}

static void order_pair(unsigned *high, unsigned *low)
{
    unsigned a = *high, b = *low;
    *high = a > b ? a : b;
    *low = a > b ? b : a;
}

void bins_lock_threaded(struct bins *bins, struct class_set *set, unsigned held)
{
    unsigned *member = set->member;
    order_pair(&member[0], &member[1]);
    order_pair(&member[1], &member[2]);
    order_pair(&member[0], &member[1]);
    for (unsigned i = 0; i < 3; i++) {
        unsigned size_class = member[i];
        if (size_class == NO_CLASS || size_class == held) {
            member[i] = NO_CLASS;
            continue;
        }
        struct lock *lock = &bins->bin[size_class].lock;
        if (held == NO_CLASS)
            gate_enter_threaded(&bins->gate, lock, RANK_BIN + size_class);
        else
            lock_acquire_threaded(lock, RANK_BIN + size_class);
        held = size_class;
    }
}

void bins_unlock_threaded(struct bins *bins, const struct class_set *set)
{
    for (unsigned i = 3; i-- > 0;) {
        if (set->member[i] != NO_CLASS)
            lock_release_threaded(&bins->bin[set->member[i]].lock);
    }
}

void bins_for_each_lock(struct bins *bins, void (*action)(struct lock *))
{
    for (unsigned i = 0, limit = class_limit(bins->scheme); i < limit; i++)
        action(&bins->bin[i].lock);
}

void bins_clear(struct bins *bins)
{
    for (unsigned i = 0; i < CLASS_COUNT; i++) {
        struct bin *bin = &bins->bin[i];
        if (bin->first || load_relaxed(&bin->blocks) || load_relaxed(&bin->bytes)) {
            bin->first = bin->rover = NULL;
            store_relaxed(&bin->oldest_dirty, NULL);
            store_relaxed(&bin->blocks, 0);
            store_relaxed(&bin->bytes, 0);
        }
    }
    for (unsigned word = 0; word < BITMAP_WORDS; word++)
        store_relaxed(&bins->occupied[word], 0);
    store_relaxed(&bins->damage, 0);
}

size_t bins_free_bytes(struct bins *bins)
{
    size_t bytes = 0;
    for (unsigned i = 0; (i = bins_next_occupied(bins, i)) != NO_CLASS; i++)
        bytes += bin_bytes(bins, i);
    return bytes;
}
