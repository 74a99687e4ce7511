#include "sizeclass/tree.h"

#include "sizeclass/list.h"

_Static_assert(sizeof(struct node) + BLOCK_OVERHEAD <= EXACT_LIMIT, "a node fits in its block");

struct tree {
    struct bins *bins;
    struct bin *bin;
    unsigned top_bit; /* the bit of a size that chooses between the root's children */
};

/* Where a node hangs, and the bit that chooses between its children. */
struct place {
    struct block *parent; /* NULL for the root */
    unsigned side, bit;
};

ALWAYS_INLINE struct tree tree_of(struct bins *bins, unsigned size_class)
{
    return (struct tree){bins, &bins->bin[size_class], fine_class_width_bits(size_class) - 1};
}

ALWAYS_INLINE struct block *child_of(struct tree tree, struct block *block, unsigned side)
{
    return follow(tree.bins, block, node_of(block)->child[side]);
}

ALWAYS_INLINE void set_children(struct block *block, struct block *low, struct block *high)
{
    node_of(block)->child[0] = link_encode(low);
    node_of(block)->child[1] = link_encode(high);
}

ALWAYS_INLINE bool is_newer(struct block *block, struct block *other)
{
    return node_of(block)->rank > node_of(other)->rank;
}

ALWAYS_INLINE unsigned side_of(size_t size, unsigned bit)
{
    return (size >> (bit % 64)) & 1; /* a damaged tag could lead below bit 0 */
}

ALWAYS_INLINE struct place root_place(struct tree tree)
{
    return (struct place){NULL, 0, tree.top_bit};
}

ALWAYS_INLINE struct place place_below(struct place place, struct block *parent, size_t size)
{
    return (struct place){parent, side_of(size, place.bit), place.bit - 1};
}

ALWAYS_INLINE struct block *node_at(struct tree tree, struct place place)
{
    return place.parent ? child_of(tree, place.parent, place.side) : tree.bin->first;
}

ALWAYS_INLINE void hang(struct tree tree, struct place place, struct block *block)
{
    if (place.parent)
        node_of(place.parent)->child[place.side] = link_encode(block);
    else
        tree.bin->first = block;
}

/* Returns the node for `size`, if there is one, and sets its place. */
ALWAYS_INLINE struct block *locate(struct tree tree, size_t size, struct place *place)
{
    *place = root_place(tree);
    struct block *node = tree.bin->first;
    while (node && block_size(node) != size) {
        *place = place_below(*place, node, size);
        node = node_at(tree, *place);
    }
    return node;
}

/* Fills a node's place with its newer child, that child's place likewise, and so on down. */
ALWAYS_INLINE void detach(struct tree tree, struct place place, struct block *node)
{
    struct block *low = child_of(tree, node, 0);
    struct block *high = child_of(tree, node, 1);
    while (low || high) {
        unsigned side = !low || (high && is_newer(high, low));
        struct block *promoted = side ? high : low;
        struct block *sibling = side ? low : high;
        low = child_of(tree, promoted, 0);
        high = child_of(tree, promoted, 1);
        node_of(promoted)->child[!side] = link_encode(sibling);
        hang(tree, place, promoted);
        place = (struct place){promoted, side, 0};
    }
    hang(tree, place, NULL);
}

/* Descends from `place`. Whichever is older, the block or the node in its way, goes on down. */
ALWAYS_INLINE void attach(struct tree tree, struct place place, struct block *block, size_t size)
{
    for (struct block *node; (node = node_at(tree, place));) {
        if (is_newer(block, node)) {
            set_children(block, child_of(tree, node, 0), child_of(tree, node, 1));
            hang(tree, place, block);
            struct block *displaced = node;
            node = block;
            block = displaced;
            size = block_size(displaced);
        }
        place = place_below(place, node, size);
    }
    set_children(block, NULL, NULL);
    hang(tree, place, block);
}

void tree_insert(struct bins *bins, unsigned size_class, struct block *block, size_t size)
{
    struct tree tree = tree_of(bins, size_class);
    struct place place;
    struct block *twin = locate(tree, size, &place);
    if (twin) {
        detach(tree, place, twin);
        if (follow(bins, twin, node_of(twin)->previous))
            bins_note_damage(bins, twin, 0);
        node_of(twin)->previous = link_encode(block);
    }
    node_of(block)->next = link_encode(twin);
    node_of(block)->previous = link_encode(NULL);
    node_of(block)->rank = ++tree.bin->insertions;
    attach(tree, root_place(tree), block, size);
}

void tree_remove(struct bins *bins, unsigned size_class, struct block *block, size_t size)
{
    struct tree tree = tree_of(bins, size_class);
    struct block *next = follow(bins, block, node_of(block)->next);
    struct block *previous = follow(bins, block, node_of(block)->previous);
    if (bins_are_damaged(bins))
        return;
    if (previous) {
        list_bypass(block, previous, next);
        return;
    }
    struct place place;
    if (UNLIKELY(locate(tree, size, &place) != block)) {
        bins_note_damage(bins, block, DAMAGE_IN_TAG);
        return;
    }
    detach(tree, place, block);
    if (next) {
        node_of(next)->previous = link_encode(NULL);
        attach(tree, place, next, size);
    }
}

struct search {
    struct tree tree;
    size_t size;
    struct block *chosen;
    size_t chosen_size;
    size_t steps;
};

/* The extreme size under a node is on its outermost path. Side 0 seeks the least that fits. */
ALWAYS_INLINE void consider(struct search *search, struct block *node, unsigned side)
{
    size_t size = listed_size(search->tree.bins, node);
    search->steps++;
    if (size >= search->size && (side ? size > search->chosen_size : size < search->chosen_size)) {
        search->chosen = node;
        search->chosen_size = size;
    }
}

ALWAYS_INLINE void consider_edge(struct search *search, struct block *node, unsigned side)
{
    while (node) {
        consider(search, node, side);
        struct block *outer = child_of(search->tree, node, side);
        node = outer ? outer : child_of(search->tree, node, !side);
    }
}

/* The best fit is on the size's own path, or is the least of the last subtree above that path. */
ALWAYS_INLINE void find_best(struct search *search)
{
    struct block *node = search->tree.bin->first;
    struct block *above = NULL;
    for (unsigned bit = search->tree.top_bit; node; bit--) {
        consider(search, node, 0);
        if (search->chosen_size == search->size)
            return;
        unsigned side = side_of(search->size, bit);
        struct block *high = child_of(search->tree, node, 1);
        if (side == 0 && high)
            above = high;
        node = side ? high : child_of(search->tree, node, 0);
    }
    consider_edge(search, above, 0);
}

ALWAYS_INLINE void consider_newer(struct search *search, struct block *node)
{
    if (node && (!search->chosen || is_newer(node, search->chosen)))
        search->chosen = node;
}

/* The first fit is the first on the size's own path, or the root of a subtree above that path. */
ALWAYS_INLINE void find_first(struct search *search)
{
    struct block *node = search->tree.bin->first;
    for (unsigned bit = search->tree.top_bit; node; bit--) {
        search->steps++;
        if (listed_size(search->tree.bins, node) >= search->size) {
            consider_newer(search, node);
            return;
        }
        unsigned side = side_of(search->size, bit);
        if (side == 0)
            consider_newer(search, child_of(search->tree, node, 1));
        node = child_of(search->tree, node, side);
    }
}

struct block *tree_find(struct bins *bins, unsigned size_class, size_t size, fit_policy policy)
{
    struct search search = {.tree = tree_of(bins, size_class), .size = size};
    struct block *root = search.tree.bin->first;
    if (policy == FIT_FIRST_FIT) {
        find_first(&search);
    } else if (policy == FIT_WORST_FIT) {
        consider_edge(&search, root, 1);
    } else {
        search.chosen_size = SIZE_MAX;
        if (fine_class(size) == size_class)
            find_best(&search);
        else
            consider_edge(&search, root, 0);
    }
    counter_add(&search.tree.bin->extra_steps, search.steps - 1);
    return search.chosen;
}
