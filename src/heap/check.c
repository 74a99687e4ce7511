#include "heap/check.h"

#include "heap/verify.h"
#include "heap/walk.h"

struct check {
    fit_heap *heap;
    fit_check result;
    struct block *after_free; /* the end of the block visited last, if that was free */
    uintptr_t unlisted;       /* the free blocks' addresses, less the listed ones': 0 in the end */

    /* The bin being checked. */
    unsigned size_class;
    size_t blocks, bytes;
    struct block *previous;
};

static bool fail(struct check *check, const char *problem, const void *address)
{
    if (!check->result.problem) {
        check->result.problem = problem;
        check->result.address = address;
    }
    return false;
}

static bool check_piece(struct piece piece, void *context)
{
    struct check *check = context;
    if (!piece.is_intact)
        return fail(check, "a block's tags are damaged", piece.block);
    if (piece.state != BLOCK_FREE) {
        check->result.used_blocks++;
        check->result.used_bytes += piece.size;
        return true;
    }
    if (check->heap->merges && piece.block == check->after_free)
        return fail(check, "two free blocks are adjacent", piece.block);
    check->after_free = block_after(piece.block, piece.size);
    check->result.free_blocks++;
    check->result.free_bytes += piece.size;
    check->unlisted += (uintptr_t)piece.block;
    return true;
}

static bool is_in_order(fit_order order, struct block *previous, struct block *block)
{
    if (!previous || order == FIT_ORDER_LIFO)
        return true;
    return order == FIT_ORDER_ADDRESS ? previous < block
                                      : block_size(previous) <= block_size(block);
}

static bool links_are_sound(struct block *block)
{
    struct block *next, *previous, *back;
    if (!link_decode(node_of(block)->next, &next) ||
        !link_decode(node_of(block)->previous, &previous))
        return false;
    /* A damaged link back is the next block's fault, and is found there. */
    return !next || !link_decode(node_of(next)->previous, &back) || back == block;
}

static bool check_listed(struct block *block, void *context)
{
    struct check *check = context;
    struct bins *bins = &check->heap->bins;
    if (++check->blocks > check->result.free_blocks)
        return fail(check, "a bin lists more blocks than are free", block);
    size_t size =
        heap_owns(check->heap, block) ? tag_free_size(load_relaxed(block_head(block))) : 0;
    if (size == 0 || class_of(bins->scheme, size) != check->size_class)
        return fail(check, "a bin lists a block that is not a free block of its class", block);
    if (!links_are_sound(block))
        return fail(check, "a free block's links are damaged", block);
    if (!is_in_order(bins->order, check->previous, block))
        return fail(check, "a bin is out of order", block);
    check->previous = block;
    check->bytes += size;
    check->unlisted -= (uintptr_t)block;
    return true;
}

static void check_bin(struct check *check, unsigned size_class)
{
    struct bins *bins = &check->heap->bins;
    struct bin *bin = &bins->bin[size_class];
    check->size_class = size_class;
    check->blocks = check->bytes = 0;
    check->previous = NULL;

    bool was_damaged = bins_are_damaged(bins);
    bin_for_each(bins, size_class, check_listed, check);
    if (bins_are_damaged(bins)) {
        uintptr_t block = load_relaxed(&bins->damage) & ~(uintptr_t)DAMAGE_IN_TAG;
        fail(check, "a free block's links are damaged", (void *)block);
        if (!was_damaged) /* a check only looks */
            store_relaxed(&bins->damage, 0);
    }
    if (check->blocks != load_relaxed(&bin->blocks) || check->bytes != bin_bytes(bins, size_class))
        fail(check, "a bin's counters disagree with its blocks", NULL);
    if ((check->blocks != 0) != (bins_next_occupied(bins, size_class) == size_class))
        fail(check, "the bitmap disagrees with a bin", NULL);
}

fit_check heap_check(fit_heap *heap)
{
    struct check check = {.heap = heap};
    bins_freeze(&heap->bins);
    heap_for_each_piece(heap, check_piece, &check);
    for (unsigned i = 0; !check.result.problem && i < class_limit(heap->bins.scheme); i++)
        check_bin(&check, i);
    if (check.unlisted != 0)
        fail(&check, "a free block is in no bin", NULL);
    if (check.result.used_bytes + check.result.free_bytes !=
        load_relaxed(&heap->segment_bytes) + load_relaxed(&heap->mapped_block_bytes))
        fail(&check, "the blocks do not add up to the segment size", NULL);
    bins_thaw();
    return check.result;
}
