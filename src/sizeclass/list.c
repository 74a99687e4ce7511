#include "sizeclass/list.h"

static struct block *next_of(struct bins *bins, struct block *block)
{
    return follow(bins, block, node_of(block)->next);
}

static bool stays_ahead(fit_order order, struct block *listed, struct block *block, size_t size)
{
    if (order == FIT_ORDER_ADDRESS)
        return listed < block;
    return order == FIT_ORDER_SIZE && block_size(listed) < size;
}

void list_insert_in_order(struct bins *bins, struct bin *bin, struct block *block, size_t size)
{
    struct block *previous = NULL;
    struct block *next = bin->first;
    while (next && stays_ahead(bins->order, next, block, size)) {
        previous = next;
        next = next_of(bins, next);
    }
    if (!previous) {
        list_push(bin, block);
        return;
    }
    node_of(block)->previous = link_encode(previous);
    node_of(block)->next = link_encode(next);
    node_of(previous)->next = link_encode(block);
    if (next)
        node_of(next)->previous = link_encode(block);
}

/* Whether the search can stop at a block that fits and leaves `waste` bytes over. */
static bool ends_search(const struct bins *bins, fit_policy policy, size_t waste)
{
    if (policy != FIT_BEST_FIT)
        return policy == FIT_FIRST_FIT;
    return waste == 0 || waste < bins->good_enough || bins->order == FIT_ORDER_SIZE;
}

/* Searches from the rover to the end, then from the head to the rover. The rover stops on the
 * block found, and list_remove moves it past. */
static struct block *find_next_fit(struct bins *bins, struct bin *bin, size_t size)
{
    struct block *start = bin->rover ? bin->rover : bin->first;
    struct block *block = start;
    while (listed_size(bins, block) < size) {
        struct block *next = next_of(bins, block);
        block = next ? next : bin->first;
        if (block == start || bins_are_damaged(bins))
            return NULL;
        counter_add(&bin->extra_steps, 1);
    }
    bin->rover = block;
    return block;
}

struct block *list_find(struct bins *bins, struct bin *bin, size_t size, fit_policy policy)
{
    if (policy == FIT_NEXT_FIT)
        return find_next_fit(bins, bin, size);
    struct block *chosen = NULL;
    size_t chosen_size = 0;
    size_t steps = 0;
    for (struct block *block = bin->first; block; block = next_of(bins, block)) {
        steps++;
        size_t found = listed_size(bins, block);
        if (found < size)
            continue;
        if (!chosen || (policy == FIT_WORST_FIT ? found > chosen_size : found < chosen_size)) {
            chosen = block;
            chosen_size = found;
        }
        if (ends_search(bins, policy, found - size))
            break;
    }
    counter_add(&bin->extra_steps, steps - 1);
    return chosen;
}
