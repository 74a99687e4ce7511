#include "heap/segment.h"

#include "heap/free.h"
#include "heap/huge_pages.h"
#include "pages/states.h"

/* The OS is asked ahead by a quarter of the heap, so that system calls are few. */
#define FETCH_FRACTION 4
#define MIN_FETCH (256 * KIB)
#define MAX_FETCH_AHEAD (64 * MIB)

void heap_prepare(fit_heap *heap)
{
    if (heap->bins.key != 0)
        return;
    secrets_choose();
    heap->bins.key = os_random() | 1;
    store_relaxed(&heap->last_sweep_ms, os_now_ms());
}

static size_t fetch_size(const fit_heap *heap, size_t least)
{
    size_t ahead = load_relaxed(&heap->segment_bytes) / FETCH_FRACTION;
    return max_size(least, min_size(max_size(ahead, MIN_FETCH), MAX_FETCH_AHEAD));
}

static bool limits_allow(const fit_heap *heap, size_t bytes)
{
    if (heap->limit != 0 && bytes > sub_or_zero(heap->limit, load_relaxed(&heap->segment_bytes)))
        return false;
    return heap_has_buffer(heap) || usage_allows(bytes);
}

/* Makes sure that the newest segment's region has `bytes` to spare. */
static bool fetch_ahead(fit_heap *heap, size_t bytes)
{
    struct region *region = &heap->newest->region;
    char *old_end = region->span.end;
    size_t lack = sub_or_zero(bytes, (size_t)(old_end - (char *)heap->newest->end));
    if (lack == 0)
        return true;
    if (heap_has_buffer(heap))
        return false;
    size_t wanted = huge_pages_round_fetch(heap, old_end, fetch_size(heap, lack));
    if (!region_extend(region, lack, wanted, heap->owner))
        return false;
    struct span added = {old_end, region->span.end};
    counter_add(&heap->region_bytes, span_size(added));
    huge_pages_consider(heap, added);
    return true;
}

/* Returns the bytes that were clean. */
static size_t touch(const void *start, const void *end)
{
    struct span zero = {NULL, NULL};
    size_t page = os_page_size();
    return pages_touch((struct span){align_down(start, page), align_up(end, page)}, &zero);
}

static void set_end(fit_heap *heap, struct block *end)
{
    heap->newest->end = end;
    store_relaxed(&heap->end, end);
    block_set_state(heap->bins.key, end, 0, BLOCK_USED);
}

/* Moves the upper fence up. The new pages are clean, but for those that will hold tags or links. */
static void advance_end(fit_heap *heap, size_t bytes)
{
    struct block *old_end = heap->newest->end;
    struct block *end = block_after(old_end, bytes);
    size_t clean = 0;
    if (!heap_has_buffer(heap)) {
        clean = (size_t)(align_up(end, os_page_size()) - align_up(old_end, os_page_size()));
        clean -= touch(old_end, block_after(old_end, min_size(bytes, sizeof(struct node))));
        clean -= touch(block_left_foot(end), end);
    }
    set_end(heap, end);
    counter_add(&heap->segment_bytes, bytes);
    usage_change(heap, bytes, bytes - clean);
}

/* The size of the last block if it is free, with its tag in `*foot`; else 0. */
static size_t last_free_size(const fit_heap *heap, tag *foot)
{
    struct block *end = heap->newest->end;
    *foot = load_relaxed(block_left_foot(end));
    bool is_valid = tag_is_valid(heap->bins.key, block_before(end, tag_size(*foot)), *foot);
    return is_valid && heap->merges ? tag_free_size(*foot) : 0;
}

/* The new memory is freed like any block, which covers a last block that is freed meanwhile. */
static void append_block(fit_heap *heap, size_t size)
{
    struct block *block = heap->newest->end;
    tag head = tag_make(heap->bins.key, block, size, BLOCK_USED);
    advance_end(heap, size);
    block_set_tags(heap->bins.key, block, size, BLOCK_USED);
    /* A damaged tag on the left stops the merge. The block is then put aside until the rebuild. */
    if (!heap_merge(heap, block, head)) {
        block_set_tags(heap->bins.key, block, size, BLOCK_FREE);
        bins_note_damage(&heap->bins, block, DAMAGE_IN_TAG);
    }
}

static void lengthen_last(fit_heap *heap, tag foot, size_t size)
{
    struct bins *bins = &heap->bins;
    size_t old_size = tag_size(foot);
    struct block *last = block_before(heap->newest->end, old_size);
    unsigned old_class = class_of(bins->scheme, old_size);
    unsigned size_class = class_of(bins->scheme, size);
    struct class_set locked = {{old_class, size_class, NO_CLASS}};
    bins_lock(bins, &locked, NO_CLASS);
    if (load_relaxed(block_foot(last, old_size)) == foot) {
        bin_unlink(bins, MODE_ANY, old_class, last, old_size);
        advance_end(heap, size - old_size);
        publish_free(heap, MODE_ANY, size_class, last, size);
        bin_count_out(bins, MODE_ANY, old_class, old_size);
    }
    bins_unlock(bins, &locked);
}

static bool make_room(fit_heap *heap, size_t bytes)
{
    return limits_allow(heap, bytes) && fetch_ahead(heap, bytes);
}

bool heap_grow_in_place(fit_heap *heap, size_t size)
{
    tag foot;
    size_t have = last_free_size(heap, &foot);
    if (have >= size) {
        /* The search missed it, so it is being freed right now. Wait for that, rather than spin. */
        unsigned size_class = class_of(heap->bins.scheme, have);
        bin_enter(&heap->bins, size_class);
        bin_leave(&heap->bins, size_class);
        return true;
    }
    size_t lack = max_size(size, MIN_BLOCK_SIZE) - have;
    size_t bytes = max_size(lack, heap->min_growth);
    if (!make_room(heap, bytes) && (bytes == lack || !make_room(heap, bytes = lack)))
        return false;
    if (have == 0)
        append_block(heap, bytes);
    else
        lengthen_last(heap, foot, have + bytes);
    return true;
}

static bool fetch_region(fit_heap *heap, size_t least, struct region *region)
{
    if (heap_has_buffer(heap)) {
        region->span =
            (struct span){align_up(heap->buffer.start, BLOCK_ALIGNMENT), heap->buffer.end};
        return !heap->newest && least <= span_size(region->span);
    }
    /* A heap that can be destroyed stays off the break, which only shrinks from its end. */
    if (!region_create(region, least, fetch_size(heap, least), heap->owner, heap->is_built_in))
        return false;
    counter_add(&heap->region_bytes, span_size(region->span));
    huge_pages_consider(heap, region->span);
    touch(region->span.start, region->span.start + SEGMENT_OVERHEAD);
    return true;
}

static size_t give_back_from(fit_heap *heap, struct segment *segment, char *end, owner successor)
{
    size_t bytes = (size_t)(segment->region.span.end - end);
    if (bytes == 0 || !region_can_shrink(&segment->region) ||
        !region_shrink(&segment->region, end, successor))
        return 0;
    counter_sub(&heap->region_bytes, bytes);
    return bytes;
}

static void give_back_ahead(fit_heap *heap)
{
    if (heap->newest && !heap_has_buffer(heap))
        give_back_from(heap, heap->newest, align_up(heap->newest->end, os_page_size()), OWNER_NONE);
}

static bool start_segment(fit_heap *heap, size_t size)
{
    struct region region = {{NULL, NULL}, false};
    if (!limits_allow(heap, size) || !fetch_region(heap, SEGMENT_OVERHEAD + size, &region))
        return false;
    give_back_ahead(heap);
    struct segment *segment = (struct segment *)region.span.start;
    *segment = (struct segment){.older = heap->newest, .region = region};
    heap->newest = segment;
    struct block *first = segment_first(segment);
    store_relaxed(block_left_foot(first), tag_make(heap->bins.key, first, 0, BLOCK_USED));
    set_end(heap, first);
    counter_add(&heap->segment_count, 1);
    usage_change(heap, SEGMENT_OVERHEAD, SEGMENT_OVERHEAD);
    append_block(heap, size);
    return true;
}

bool heap_grow(fit_heap *heap, size_t size)
{
    heap_prepare(heap);
    return (heap->newest && heap_grow_in_place(heap, size)) || start_segment(heap, size);
}

/* Needs the locks of the last block's bin, and of the bin for what will remain of it. */
static size_t cut_last(fit_heap *heap, struct block *last, size_t old_size, size_t size)
{
    struct bins *bins = &heap->bins;
    struct block *end = block_after(last, size);
    size_t bytes = old_size - size;
    size_t clean = touch(end, heap->newest->end);
    if (!give_back_from(heap, heap->newest, (char *)end, OWNER_UNMAPPED)) {
        usage_change(heap, 0, clean);
        return 0;
    }
    clean += touch(block_left_foot(end), end);
    unsigned old_class = class_of(bins->scheme, old_size);
    bin_unlink(bins, MODE_ANY, old_class, last, old_size);
    set_end(heap, end);
    publish_free(heap, MODE_ANY, class_of(bins->scheme, size), last, size);
    bin_count_out(bins, MODE_ANY, old_class, old_size);
    counter_sub(&heap->segment_bytes, bytes);
    usage_change(heap, -bytes, clean - bytes);
    return sub_or_zero(bytes, clean);
}

size_t heap_shrink(fit_heap *heap, size_t least)
{
    give_back_ahead(heap);
    if (!heap->newest || heap_has_buffer(heap) || !region_can_shrink(&heap->newest->region))
        return 0;
    struct bins *bins = &heap->bins;
    tag foot;
    size_t old_size = last_free_size(heap, &foot);
    struct block *last = block_before(heap->newest->end, old_size);
    char *end = align_up(block_after(last, sizeof(struct node) + BLOCK_OVERHEAD), os_page_size());
    size_t size = (size_t)(end - (char *)last);
    if (size >= old_size || old_size < least)
        return 0;

    struct class_set locked = {
        {class_of(bins->scheme, old_size), class_of(bins->scheme, size), NO_CLASS}};
    bins_lock(bins, &locked, NO_CLASS);
    bool is_unchanged = load_relaxed(block_foot(last, old_size)) == foot;
    size_t resident = is_unchanged ? cut_last(heap, last, old_size, size) : 0;
    bins_unlock(bins, &locked);
    return resident;
}

void heap_release_segments(fit_heap *heap)
{
    while (heap->newest && !heap_has_buffer(heap)) {
        struct segment *segment = heap->newest;
        heap->newest = segment->older;
        give_back_from(heap, segment, segment->region.span.start, OWNER_NONE);
    }
    heap->newest = NULL;
    usage_change(heap, -load_relaxed(&heap->usage.held), -load_relaxed(&heap->usage.resident));
}
