#include "heap/check.h"

#include "heap/dirty.h"
#include "heap/verify.h"
#include "heap/walk.h"
#include "pages/states.h"

struct check {
    fit_heap *heap;
    fit_check result;
    struct block *after_free; /* the end of the block visited last, if that was free */
    uintptr_t unlisted;       /* the free blocks' addresses, less the listed ones': 0 in the end */
    size_t dirty_bytes;

    /* The bin being checked. */
    unsigned size_class;
    size_t blocks, bytes, dirty_blocks;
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

static bool links_are_sound(struct block *block)
{
    struct block *next, *previous, *back;
    if (!link_decode(node_of(block)->next, &next) ||
        !link_decode(node_of(block)->previous, &previous))
        return false;
    /* A damaged link back is the next block's fault, and is found there. */
    return !next || !link_decode(node_of(next)->previous, &back) || back == block;
}

static bool check_piece(struct piece piece, void *context)
{
    struct check *check = context;
    if (!piece.is_intact)
        return fail(check, "a block's tags are damaged", piece.block);
    if (piece.state == BLOCK_VACANT) /* with damage noted, its links may lead anywhere */
        return bins_are_damaged(&check->heap->bins) || links_are_sound(piece.block) ||
               fail(check, "a free block's links are damaged", piece.block);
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

static size_t dirty_bytes_in(struct span pages)
{
    struct page_census census = pages_count(pages);
    return span_size(pages) - census.clean - census.locked;
}

static bool check_pages(struct check *check, struct block *block, size_t size)
{
    struct span span = dirty_span(block, size);
    size_t dirty = dirty_bytes_in(purgeable_pages(block, size));
    check->dirty_bytes += dirty;
    check->dirty_blocks += !span_is_empty(span);
    return dirty == dirty_bytes_in(span) ||
           fail(check, "a free block has dirty pages that would never be purged", block);
}

static void check_dirty_queue(struct check *check, struct bin *bin)
{
    struct block *oldest = load_relaxed(&bin->oldest_dirty), *block = oldest;
    size_t queued = 0;
    while (block && queued++ <= check->dirty_blocks) {
        struct block *newer;
        if (!link_decode(paged_node_of(block)->newer, &newer) || !newer ||
            paged_node_of(newer)->older != link_encode(block)) {
            fail(check, "a free block's links are damaged", block);
            return;
        }
        block = newer != oldest ? newer : NULL;
    }
    if (queued != check->dirty_blocks)
        fail(check, "a bin's queue of dirty blocks disagrees with its blocks", NULL);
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
    return !may_have_pages(check->heap, size) || check_pages(check, block, size);
}

static void check_bin(struct check *check, unsigned size_class)
{
    struct bins *bins = &check->heap->bins;
    struct bin *bin = &bins->bin[size_class];
    check->size_class = size_class;
    check->blocks = check->bytes = check->dirty_blocks = 0;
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
    if (!check->result.problem)
        check_dirty_queue(check, bin);
}

fit_check heap_check(fit_heap *heap)
{
    struct check check = {.heap = heap};
    heap_for_each_piece(heap, check_piece, &check);
    for (unsigned i = 0; !check.result.problem && i < class_limit(heap->bins.scheme); i++)
        check_bin(&check, i);
    if (check.unlisted != 0)
        fail(&check, "a free block is in no bin", NULL);
    if (check.result.used_bytes + check.result.free_bytes !=
        load_relaxed(&heap->segment_bytes) + load_relaxed(&heap->mapped_block_bytes))
        fail(&check, "the blocks do not add up to the segment size", NULL);
    if (check.dirty_bytes != load_relaxed(&heap->dirty_bytes))
        fail(&check, "the count of dirty pages is wrong", NULL);
    return check.result;
}
