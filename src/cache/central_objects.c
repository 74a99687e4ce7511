#include "cache/central_objects.h"

#include "cache/slab_lists.h"
#include "heap/damage.h"
#include "heap/free.h"
#include "heap/verify.h"

/* The fullest first. Returns a slab of the class that is on no list, or NULL. */
static struct slab *unlist_next_slab(struct shard *shard, unsigned size_class,
                                     struct findings *findings)
{
    struct slab_class *slabs = &shard->slabs[size_class];
    struct slab *slab = slabs_peek(&slabs->partial, false, findings);
    if (slab || (slab = slabs_peek(&slabs->sparse, false, findings))) {
        slabs_unlist(shard, slab);
        return slab;
    }
    slab = slabs_peek(&shard->empty, false, findings);
    if (!slab || slab->size_class != size_class)
        return NULL;
    slabs_unlist_empty(shard, slab);
    slabs_adopt(shard, slab);
    return slab;
}

void central_take_objects(struct shard *shard, unsigned size_class, struct list *list,
                          size_t wanted, struct slab *fresh)
{
    ASSERT(list_length(list) + wanted <= list_capacity(list));
    struct findings findings = {0};
    slot *top = load_relaxed(&list->top), *end = top + wanted;
    shard_enter(shard);
    if (fresh) {
        block_set_state(main_heap.bins.key, slab_block(fresh), fresh->size, BLOCK_SLAB);
        slabs_adopt(shard, fresh);
        if (LIKELY(wanted != 0))
            slabs_list_partial(shard, fresh, true);
        else /* a misuse handler has filled the list meanwhile */
            slabs_relist(shard, fresh, 0, &findings);
    }
    /* Half is enough: a further slab that is left whole need not be shared between threads. */
    for (struct slab *slab; 2 * (size_t)(end - top) > wanted &&
                            (slab = unlist_next_slab(shard, size_class, &findings));) {
        size_t free_count = tally_of(slab)->free_count;
        size_t count = min_size((size_t)(end - top), free_count);
        slab_take(slab, top, count);
        top += count;
        counter_sub(&shard->slabs[size_class].free_objects, count);
        if (count < free_count)
            slabs_list_partial(shard, slab, true);
    }
    store_release(&list->top, top);
    shard_leave(shard);
    report_findings(findings);
}

struct put {
    struct findings findings;
    size_t stray_count;
    void *strays[MAX_OBJECT_BATCH]; /* their slabs were dissolved while they were in a list */
};

/* Takes back the object in the first slot, and any that follow in the same slab. Returns the next
 * slot. The slab itself is seldom touched. */
ALWAYS_INLINE slot *put_run(struct shard *shard, map_entry entry, slot *at, slot *end,
                            struct findings *findings)
{
    char *object = load_relaxed(at);
    unsigned size_class = entry_class(entry);
    struct slab *slab = slab_at(entry, object);
    struct slab_tally *tally = tally_at(object - entry_offset(entry, object));
    size_t before = tally->free_count, added = 1;
    size_t bit = bit_of_offset(size_class, entry_offset(entry, object));
    bool may_have_overrun = bit == SLAB_BITS - 1; /* the last object lies against the header */
    if (UNLIKELY(bit_is_free(tally, bit)) ||
        (at + 1 < end && (uintptr_t)slab - (uintptr_t)load_relaxed(at + 1) < SLAB_SIZE)) {
        struct run run = slab_put_run(slab, size_class, tally, at, end);
        if (UNLIKELY(run.freed_twice))
            findings->freed_twice = run.freed_twice;
        added = run.added;
        may_have_overrun = true;
        at = run.end;
    } else {
        tally_bits(tally)[bit / 64] |= (uint64_t)1 << bit % 64;
        at++;
    }
    tally->free_count = (uint16_t)(before + added);
    counter_add(&shard->slabs[size_class].free_objects, added);
    bool must_move = added != 0 && (before == 0 || before + added >= tally->nearly_empty);
    if (UNLIKELY(must_move || may_have_overrun)) {
        if (UNLIKELY(!slab_is_intact(slab)))
            findings->overrun = slab;
        else if (must_move)
            slabs_relist(shard, slab, before, findings);
    }
    return at;
}

/* Puts back the objects of one shard, and moves the others to the front. Returns how many those
 * are. Only under its shard's lock does a slab's entry stay as it is. */
static size_t put_in_shard(unsigned index, slot *slots, size_t count, struct put *put)
{
    struct shard *shard = shard_at(index);
    struct window window = window_now();
    slot *others = slots;
    shard_enter(shard);
    for (slot *at = slots, *end = slots + count; at < end;) {
        map_entry entry = entry_through(window, load_relaxed(at));
        if (UNLIKELY(!entry_is_slab(entry)))
            put->strays[put->stray_count++] = load_relaxed(at++);
        else if (entry_shard(entry) != index)
            store_relaxed(others++, load_relaxed(at++));
        else
            at = put_run(shard, entry, at, end, &put->findings);
    }
    shard_leave(shard);
    return (size_t)(others - slots);
}

static COLD void free_stray(struct block *block)
{
    tag head = heap_verify(&main_heap, block);
    if (head)
        heap_release(&main_heap, block, head);
    else
        heap_report_pointer(&main_heap, block, CALL_FREE);
}

bool central_put_objects(slot *slots, size_t count)
{
    ASSERT(count <= MAX_OBJECT_BATCH);
    struct put put;
    put.findings = (struct findings){0};
    put.stray_count = 0;
    while (count > 0) {
        map_entry entry = entry_at(load_relaxed(slots));
        count = put_in_shard(entry_is_slab(entry) ? entry_shard(entry) : 0, slots, count, &put);
    }
    /* Only now, as a misuse handler may use the slots. */
    for (size_t i = 0; i < put.stray_count; i++)
        free_stray(put.strays[i]);
    report_findings(put.findings);
    return put.findings.quota_rose || put.stray_count != 0;
}

struct block *central_take_empty_slab(struct shard *shard, bool oldest)
{
    if (load_relaxed(&shard->empty_bytes) == 0)
        return NULL;
    struct findings findings = {0};
    struct block *block = NULL;
    tag head = 0;
    shard_enter(shard);
    struct slab *slab = slabs_peek(&shard->empty, oldest, &findings);
    if (slab) {
        slabs_unlist_empty(shard, slab);
        block = slab_block(slab);
        head = heap_verify_state(&main_heap, block, BLOCK_SLAB);
        if (LIKELY(head))
            store_relaxed(block_head(block), tag_restate(head, BLOCK_SLAB, BLOCK_CACHED));
    } else { /* it still counts any that were dropped */
        shard_lose(shard, load_relaxed(&shard->empty_bytes));
        store_relaxed(&shard->empty_bytes, 0);
    }
    shard_leave(shard);
    report_findings(findings);
    if (UNLIKELY(block && !head))
        misuse_report_damage(FIT_MISUSE_DAMAGED_TAG, block);
    return head ? block : NULL;
}

bool central_holds_object(void *object)
{
    map_entry entry = entry_at(object);
    if (entry_is_slab(entry)) {
        struct shard *shard = shard_at(entry_shard(entry));
        shard_enter(shard);
        bool is_unchanged = entry_at(object) == entry;
        size_t offset = entry_offset(entry, object);
        bool is_free = is_unchanged && bit_is_free(tally_at((char *)object - offset),
                                                   bit_of_offset(entry_class(entry), offset));
        shard_leave(shard);
        if (is_unchanged)
            return is_free;
    }
    return !heap_verify(&main_heap, object);
}
