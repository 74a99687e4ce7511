#include "model.h"

#include <stdlib.h>
#include <string.h>

enum { DEFAULT_SPLIT_THRESHOLD = 64, GRAIN = 16 };

void model_init(model *m, fit_heap *heap, const fit_heap_options *options)
{
    m->options = *options;
    m->count = m->bin_count = m->segment_bytes = m->segments = 0;
    memset(m->rovers, 0, sizeof m->rovers);
    if (!options->split_threshold)
        m->options.split_threshold = DEFAULT_SPLIT_THRESHOLD;
    if (!options->limit)
        m->options.limit = SIZE_MAX;

    fit_bin_stats bin = {.size = sizeof bin};
    while (m->bin_count < MODEL_MAX_BINS && fit_get_bin_stats(heap, m->bin_count, &bin) == 0)
        m->bin_starts[m->bin_count++] = bin.min_block_size;
}

static size_t block_size_for(size_t request)
{
    size_t size = (request + GRAIN - 1) / GRAIN * GRAIN + TAG_BYTES;
    return size < MIN_BLOCK ? MIN_BLOCK : size;
}

model_block *model_find(model *m, uintptr_t address)
{
    for (size_t i = 0; i < m->count; i++)
        if (m->blocks[i].address == address)
            return &m->blocks[i];
    return NULL;
}

/* ---- Choosing ---- */

static bool earlier_in_bins(const model *m, const model_block *a, const model_block *b)
{
    if (a->bin != b->bin)
        return a->bin < b->bin;
    if (m->options.order == FIT_ORDER_ADDRESS)
        return a->address < b->address;
    if (m->options.order == FIT_ORDER_SIZE && a->size != b->size)
        return a->size < b->size;
    return a->since > b->since;
}

/* Whether next fit reaches `block` only after it has gone round to the head of the bin. */
static bool is_behind_rover(model *m, const model_block *block)
{
    uintptr_t rover = m->rovers[block->bin];
    return rover && earlier_in_bins(m, block, model_find(m, rover));
}

static void move_rover_past(model *m, const model_block *block)
{
    const model_block *next = NULL;
    for (const model_block *each = m->blocks; each < m->blocks + m->count; each++)
        if (each->free && each->bin == block->bin && earlier_in_bins(m, block, each) &&
            (!next || earlier_in_bins(m, each, next)))
            next = each;
    m->rovers[block->bin] = next ? next->address : 0;
}

static void leave_bin(model *m, model_block *block)
{
    if (block->free && m->rovers[block->bin] == block->address)
        move_rover_past(m, block);
    block->free = false;
}

/* Whether `policy` prefers `a` to `b`, when both fit. */
static bool preferred(model *m, fit_policy policy, size_t need, const model_block *a,
                      const model_block *b)
{
    bool both_good_enough =
        a->size - need < m->options.good_enough && b->size - need < m->options.good_enough;
    if (policy == FIT_WORST_FIT && a->size != b->size)
        return a->size > b->size;
    if (policy == FIT_BEST_FIT && a->size != b->size && !both_good_enough)
        return a->size < b->size;
    if (policy == FIT_NEXT_FIT && a->bin == b->bin &&
        is_behind_rover(m, a) != is_behind_rover(m, b))
        return is_behind_rover(m, b);
    return earlier_in_bins(m, a, b);
}

static model_block *choose(model *m, fit_policy policy, size_t need)
{
    model_block *chosen = NULL;
    for (model_block *each = m->blocks; each < m->blocks + m->count; each++)
        if (each->free && each->size >= need &&
            (!chosen || preferred(m, policy, need, each, chosen)))
            chosen = each;
    if (chosen && policy == FIT_NEXT_FIT)
        move_rover_past(m, chosen);
    return chosen;
}

/* ---- Splitting and merging ---- */

static void insert_at(model *m, model_block *place, uintptr_t address, size_t size)
{
    if (m->count == MODEL_MAX_BLOCKS)
        abort();
    memmove(place + 1, place, (size_t)(m->blocks + m->count++ - place) * sizeof *place);
    *place = (model_block){.address = address, .size = size};
}

static void absorb_next(model *m, model_block *block)
{
    leave_bin(m, block);
    leave_bin(m, block + 1);
    block->size += block[1].size;
    memmove(block + 1, block + 2, (size_t)(m->blocks + --m->count - block - 1) * sizeof *block);
}

static bool touches_next(const model *m, const model_block *block)
{
    return block + 1 < m->blocks + m->count && block->address + block->size == block[1].address;
}

static void release(model *m, model_block *block)
{
    if (m->options.merging == FIT_MERGE_ON) {
        if (touches_next(m, block) && block[1].free)
            absorb_next(m, block);
        if (block > m->blocks && touches_next(m, block - 1) && block[-1].free)
            absorb_next(m, --block);
    }
    block->free = true;
    block->since = ++m->clock;
    block->bin = 0;
    while (block->bin + 1 < m->bin_count && m->bin_starts[block->bin + 1] <= block->size)
        block->bin++;
}

static void keep_front(model *m, model_block *block, size_t need)
{
    size_t remainder = block->size - need;
    leave_bin(m, block);
    if (remainder < m->options.split_threshold)
        return;
    block->size = need;
    insert_at(m, block + 1, block->address + need, remainder);
    release(m, block + 1);
}

/* ---- Growing ---- */

static bool is_fresh(const model *m, uintptr_t address, size_t size)
{
    for (const model_block *each = m->blocks; each < m->blocks + m->count; each++)
        if (address <= each->address + each->size && each->address <= address + size)
            return false;
    return address != 0;
}

/* Adds just enough free memory for `need` bytes to fit. */
static bool grow(model *m, size_t need, uintptr_t actual)
{
    model_block *last = m->count ? &m->blocks[m->count - 1] : NULL;
    bool new_segment = !last || (!m->options.buffer && is_fresh(m, actual, need));
    bool extends = !new_segment && last->free && m->options.merging == FIT_MERGE_ON;
    size_t lack = extends ? need - last->size : need;
    if (lack > m->options.limit - m->segment_bytes)
        return false;

    m->segment_bytes += lack;
    m->segments += new_segment;
    insert_at(m, m->blocks + m->count, new_segment ? actual : last->address + last->size, lack);
    release(m, &m->blocks[m->count - 1]);
    return true;
}

/* ---- The calls ---- */

uintptr_t model_malloc(model *m, fit_policy policy, size_t request, uintptr_t actual)
{
    size_t need = block_size_for(request);
    model_block *chosen = choose(m, policy, need);
    if (!chosen && grow(m, need, actual))
        chosen = choose(m, policy, need);
    if (!chosen)
        return 0;
    keep_front(m, chosen, need);
    return chosen->address;
}

void model_free(model *m, uintptr_t address)
{
    release(m, model_find(m, address));
}

static bool extend_in_place(model *m, model_block *block, size_t need, bool os_refused)
{
    model_block *right = touches_next(m, block) && block[1].free ? block + 1 : NULL;
    size_t reach = block->size + (right ? right->size : 0);
    if (reach < need) {
        bool is_last = (right ? right : block) == &m->blocks[m->count - 1];
        size_t lack = need - reach;
        if (!right && lack < MIN_BLOCK)
            lack = MIN_BLOCK;
        if (!is_last || os_refused || (right && m->options.merging == FIT_MERGE_OFF) ||
            lack > m->options.limit - m->segment_bytes)
            return false;
        m->segment_bytes += lack;
        block->size += lack;
    }
    if (right)
        absorb_next(m, block);
    keep_front(m, block, need);
    return true;
}

uintptr_t model_realloc(model *m, uintptr_t address, size_t request, uintptr_t actual)
{
    model_block *block = model_find(m, address);
    size_t need = block_size_for(request);
    if (need <= block->size) {
        keep_front(m, block, need);
        return address;
    }
    if (extend_in_place(m, block, need, !m->options.buffer && actual && actual != address))
        return address;
    uintptr_t moved = model_malloc(m, m->options.policy, request, actual);
    if (moved)
        model_free(m, address);
    return moved;
}
