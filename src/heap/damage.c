#include "heap/damage.h"

#include "heap/dirty.h"
#include "heap/vacant.h"
#include "heap/verify.h"
#include "heap/walk.h"
#include "pages/states.h"

struct diagnosis {
    const void *ptr;
    bool is_found;     /* the piece that holds ptr has been visited */
    struct piece last; /* the piece visited last */
    fit_misuse kind;
    const void *culprit;
};

static bool conclude(struct diagnosis *diagnosis, fit_misuse kind, const void *culprit)
{
    diagnosis->kind = kind;
    diagnosis->culprit = culprit;
    return false;
}

static bool are_adjacent(struct piece left, struct piece right)
{
    return block_after(left.block, left.size) == right.block;
}

/* A block that is itself in order was refused for a neighbour's sake. If both neighbours are in
 * order too, it was a fence, or else another thread freed the block and it is in use again. */
static bool diagnose(struct piece piece, void *context)
{
    struct diagnosis *diagnosis = context;
    struct piece left = diagnosis->last;
    const void *ptr = diagnosis->ptr;
    diagnosis->last = piece;
    if (diagnosis->is_found)
        return !piece.is_intact && are_adjacent(left, piece) &&
               conclude(diagnosis, FIT_MISUSE_DAMAGED_TAG, piece.block);

    char *head = (char *)block_head(piece.block);
    if (!span_holds((struct span){head, head + piece.size}, ptr))
        return true;
    if (!piece.is_intact)
        return conclude(diagnosis, FIT_MISUSE_DAMAGED_TAG, piece.block);
    if (piece.state == BLOCK_VACANT) /* unless a mapping, visited later, has taken its place */
        return !conclude(diagnosis, FIT_MISUSE_FREED_BLOCK, ptr);
    if (piece.state == BLOCK_FREE || piece.state == BLOCK_CACHED)
        return conclude(diagnosis, FIT_MISUSE_FREED_BLOCK, ptr);
    if (ptr != piece.block)
        return conclude(diagnosis, FIT_MISUSE_INTERIOR_POINTER, ptr);
    if (!left.is_intact && are_adjacent(left, piece))
        return conclude(diagnosis, FIT_MISUSE_DAMAGED_TAG, left.block);
    conclude(diagnosis, FIT_MISUSE_FREED_BLOCK, ptr);
    diagnosis->is_found = true;
    return true;
}

static bool fences_beside_are_intact(const fit_heap *heap, const struct block *block)
{
    for (struct segment *segment = heap->newest; segment; segment = segment->older) {
        struct block *first = segment_first(segment);
        if (block == first &&
            load_relaxed(block_left_foot(first)) != tag_make(heap->bins.key, first, 0, BLOCK_USED))
            return false;
        if (block_after(block, block_size(block)) == segment->end &&
            !tag_is_valid(heap->bins.key, segment->end, load_relaxed(block_head(segment->end))))
            return false;
    }
    return true;
}

void heap_report_pointer(fit_heap *heap, const void *ptr, enum call call)
{
    heap_freeze(heap);
    bool was_unmapped = (heap == &main_heap && entry_at(block_head(ptr)) == ENTRY_UNMAPPED) ||
                        span_holds(heap->trimmed, ptr);
    struct diagnosis diagnosis = {
        .ptr = ptr,
        .kind = was_unmapped ? FIT_MISUSE_FREED_BLOCK : FIT_MISUSE_FOREIGN_POINTER,
        .culprit = ptr,
    };
    heap_for_each_piece(heap, diagnose, &diagnosis);
    if (diagnosis.is_found && !fences_beside_are_intact(heap, ptr))
        conclude(&diagnosis, FIT_MISUSE_DAMAGED_TAG, ptr);
    heap_thaw(heap);
    misuse_report(diagnosis.kind, call, diagnosis.culprit);
}

struct rebuild {
    fit_heap *heap;
    const struct block *suspect; /* where the damage was noticed */
    const struct block *culprit; /* the piece that is not intact: the suspect, or else the first */
};

static bool reinsert(struct piece piece, void *context)
{
    struct rebuild *rebuild = context;
    struct bins *bins = &rebuild->heap->bins;
    if (!piece.is_intact && (!rebuild->culprit || piece.block == rebuild->suspect))
        rebuild->culprit = piece.block;
    if (piece.is_intact && piece.state == BLOCK_VACANT)
        heap_link_vacant(rebuild->heap, piece.block);
    if (!piece.is_intact || piece.state != BLOCK_FREE)
        return true;
    unsigned size_class = class_of(bins->scheme, piece.size);
    bin_insert(bins, MODE_ANY, size_class, piece.block, piece.size);
    if (may_have_pages(rebuild->heap, piece.size)) {
        struct span pages = purgeable_pages(piece.block, piece.size);
        struct page_census census = pages_count(pages);
        dirty_enqueue(bins, size_class, piece.block, piece.size, pages);
        counter_add(&rebuild->heap->dirty_bytes, span_size(pages) - census.clean - census.locked);
    }
    return true;
}

/* Whichever of a damaged free block's tags has survived must not draw a neighbour into a merge. */
static bool quarantine(struct piece piece, void *context)
{
    const struct bins *bins = context;
    if (piece.is_intact)
        return true;
    tag head = load_relaxed(block_head(piece.block));
    tag foot = load_relaxed(block_foot(piece.block, piece.size));
    tag free_tag = tag_make(bins->key, piece.block, piece.size, BLOCK_FREE);
    if (head == free_tag || foot == free_tag)
        block_set_tags(bins->key, piece.block, piece.size, BLOCK_USED);
    return true;
}

void heap_mend(fit_heap *heap)
{
    struct bins *bins = &heap->bins;
    heap_freeze(heap);
    uintptr_t damage = load_relaxed(&bins->damage); /* 0 if another thread has seen to it */
    struct rebuild rebuild = {heap, (struct block *)(damage & ~(uintptr_t)DAMAGE_IN_TAG), NULL};
    if (damage != 0) {
        bins_clear(bins);
        heap->vacancies = NULL;
        store_relaxed(&heap->dirty_bytes, 0);
        heap_for_each_piece(heap, reinsert, &rebuild);
        heap_for_each_piece(heap, quarantine, bins);
    }
    heap_thaw(heap);
    if (damage & DAMAGE_IN_TAG)
        misuse_report_damage(FIT_MISUSE_DAMAGED_TAG,
                             rebuild.culprit ? rebuild.culprit : rebuild.suspect);
    else if (damage != 0)
        misuse_report_damage(FIT_MISUSE_WRITE_AFTER_FREE, rebuild.suspect);
}
