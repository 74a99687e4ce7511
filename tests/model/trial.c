#include "trial.h"

#include <errno.h>
#include <inttypes.h>
#include <my_malloc.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

#include "model.h"
#include "random.h"

#define EXPECT(actual, expected) expect(#actual, (actual), (expected))

enum {
    CALLS_PER_COMPARISON = 97,
    PHASES = 6,        /* of mostly allocating and mostly freeing, in turn */
    FAVOURITES = 6,    /* sizes that recur, so that the policies meet ties */
    MARKED_BYTES = 64, /* at each end of a block; covers a free block's links */
    /* Segments are far longer than this, so a heap that keeps starting new ones is at fault. */
    MIN_SEGMENT_BYTES = 64 * 1024,
};

typedef struct live_block {
    unsigned char *ptr;
    size_t size;
    unsigned char mark;
} live_block;

static struct trial {
    fit_heap *heap;
    model model;
    uint64_t seed, random;
    size_t call;
    size_t favourites[FAVOURITES];
    live_block live[MODEL_MAX_BLOCKS];
    size_t live_count;
    coverage reached;
} trial;

static void expect(const char *what, uintmax_t actual, uintmax_t expected)
{
    const fit_heap_options *o = &trial.model.options;
    if (actual != expected)
        fail_msg("%s is %#jx, but the model says %#jx, at call %zu of seed %" PRIu64
                 " (policy %d, order %d, classes %d, merging %d, split_threshold %zu, "
                 "good_enough %zu, limit %zu)",
                 what, actual, expected, trial.call, trial.seed, o->policy, o->order, o->classes,
                 o->merging, o->split_threshold, o->good_enough, o->limit);
}

static size_t draw(size_t bound)
{
    return random_below(&trial.random, bound);
}

/* ---- Comparing the whole heap ---- */

static int compare_block(void *ptr, size_t size, fit_block_state state, void *visited)
{
    const model_block *block = model_find(&trial.model, (uintptr_t)ptr);
    expect("a block of the walk", (uintptr_t)ptr, block ? block->address : 0);
    if (block) {
        EXPECT(size + TAG_BYTES, block->size);
        EXPECT(state, block->free ? FIT_BLOCK_FREE : FIT_BLOCK_USED);
    }
    ++*(size_t *)visited;
    return 0;
}

/* Returns the totals of the model's free blocks. */
static fit_bin_stats compare_bins(void)
{
    const model *m = &trial.model;
    size_t blocks[MODEL_MAX_BINS] = {0}, bytes[MODEL_MAX_BINS] = {0};
    for (const model_block *each = m->blocks; each < m->blocks + m->count; each++) {
        blocks[each->bin] += each->free;
        bytes[each->bin] += each->free ? each->size : 0;
    }
    fit_bin_stats bin = {.size = sizeof bin}, total = {0};
    for (size_t i = 0; i < m->bin_count; i++) {
        EXPECT(fit_get_bin_stats(trial.heap, i, &bin), 0);
        EXPECT(bin.blocks, blocks[i]);
        EXPECT(bin.bytes, bytes[i]);
        total.blocks += blocks[i];
        total.bytes += bytes[i];
    }
    return total;
}

static void compare_heap(void)
{
    const model *m = &trial.model;
    size_t visited = 0;
    EXPECT(fit_heap_walk(trial.heap, compare_block, &visited), 0);
    EXPECT(visited, m->count);
    EXPECT(m->segments <= 1 + m->segment_bytes / MIN_SEGMENT_BYTES, true);
    fit_bin_stats unused = compare_bins();

    fit_check check = {.size = sizeof check};
    int error = fit_heap_check(trial.heap, &check);
    expect(check.problem, error, 0);
    EXPECT(check.free_blocks, unused.blocks);
    EXPECT(check.free_bytes, unused.bytes);
    EXPECT(check.used_blocks, trial.live_count);
    EXPECT(check.used_bytes, m->segment_bytes - unused.bytes);

    fit_stats stats = {.size = sizeof stats};
    EXPECT(fit_get_stats(trial.heap, &stats), 0);
    EXPECT(stats.segment_bytes, m->segment_bytes);
    EXPECT(stats.live_bytes, m->segment_bytes - unused.bytes);
    EXPECT(stats.free_bytes + stats.purged_bytes, unused.bytes);
    EXPECT(stats.free_blocks, unused.blocks);
    EXPECT(stats.mapped_bytes, m->segment_bytes + stats.ahead_bytes + stats.overhead_bytes);

    if (trial.heap == fit_policy_heap()) {
        EXPECT(get_data_segment_size(), m->segment_bytes);
        EXPECT(get_data_segment_free_space_size(), unused.bytes);
    }
}

/* ---- The calls ---- */

static size_t new_size(void)
{
    switch (draw(8)) {
    case 0:
        return draw(20000);
    case 1:
        return 960 + draw(128); /* where exact bins end */
    case 2:
    case 3:
        return 4096 + draw(512); /* many different sizes in a few bins */
    default:
        return draw(512);
    }
}

static size_t draw_size(void)
{
    return draw(2) ? trial.favourites[draw(FAVOURITES)] : new_size();
}

static size_t marked_bytes(const live_block *block)
{
    return block->size < MARKED_BYTES ? block->size : MARKED_BYTES;
}

static live_block mark(void *ptr, size_t size)
{
    live_block block = {ptr, size, (unsigned char)draw(UINT8_MAX + 1)};
    memset(block.ptr, block.mark, marked_bytes(&block));
    memset(block.ptr + size - marked_bytes(&block), block.mark, marked_bytes(&block));
    return block;
}

static void verify(const live_block *block)
{
    for (size_t i = 0; i < marked_bytes(block); i++) {
        EXPECT(block->ptr[i], block->mark);
        EXPECT(block->ptr[block->size - 1 - i], block->mark);
    }
}

static void call_malloc(void)
{
    static void *(*const calls[])(size_t) = {
        [FIT_BEST_FIT] = bf_malloc, [FIT_FIRST_FIT] = ff_malloc, [FIT_WORST_FIT] = wf_malloc};
    bool mixed = trial.heap == fit_policy_heap();
    fit_policy policy = mixed ? (fit_policy)draw(3) : trial.model.options.policy;
    size_t size = draw_size(), segment_before = trial.model.segment_bytes;

    errno = 0;
    void *ptr = mixed ? calls[policy](size) : fit_heap_malloc(trial.heap, size);
    EXPECT((uintptr_t)ptr, model_malloc(&trial.model, policy, size, (uintptr_t)ptr));
    if (!ptr) {
        EXPECT(errno, ENOMEM);
        trial.reached.refusals++;
        return;
    }
    trial.live[trial.live_count++] = mark(ptr, size);
    if (trial.model.segment_bytes > segment_before)
        trial.reached.growths++;
    else
        trial.reached.reuses++;
}

static void call_free(void)
{
    static void (*const calls[])(void *) = {bf_free, ff_free, wf_free};
    live_block *block = &trial.live[draw(trial.live_count)];
    verify(block);
    if (trial.heap == fit_policy_heap())
        calls[draw(3)](block->ptr);
    else
        fit_heap_free(trial.heap, block->ptr);
    model_free(&trial.model, (uintptr_t)block->ptr);
    *block = trial.live[--trial.live_count];
}

static void call_realloc(void)
{
    live_block *block = &trial.live[draw(trial.live_count)];
    size_t size = 1 + (draw(2) ? draw_size() : block->size + draw(MIN_BLOCK));
    unsigned char *ptr = fit_heap_realloc(trial.heap, block->ptr, size);
    EXPECT((uintptr_t)ptr,
           model_realloc(&trial.model, (uintptr_t)block->ptr, size, (uintptr_t)ptr));
    live_block kept = {ptr ? ptr : block->ptr, block->size, block->mark};
    if (ptr && size < kept.size)
        kept.size = size < marked_bytes(block) ? size : marked_bytes(block);
    verify(&kept);
    if (ptr)
        *block = mark(ptr, size);
}

static void call_at_random(bool filling, size_t max_live)
{
    bool wants_malloc = draw(10) < (filling ? 7 : 4);
    if (trial.live_count != 0 && draw(8) == 0)
        call_realloc();
    else if (trial.live_count == 0 || (wants_malloc && trial.live_count < max_live))
        call_malloc();
    else
        call_free();
}

coverage run_trial(fit_heap *heap, const fit_heap_options *options, uint64_t seed, size_t calls,
                   size_t max_live)
{
    trial.heap = heap;
    trial.seed = trial.random = seed;
    trial.live_count = 0;
    trial.reached = (coverage){0};
    model_init(&trial.model, heap, options);
    for (size_t i = 0; i < FAVOURITES; i++)
        trial.favourites[i] = new_size();

    for (trial.call = 0; trial.call < calls; trial.call++) {
        call_at_random(trial.call * PHASES / calls % 2 == 0, max_live);
        if (trial.call % CALLS_PER_COMPARISON != 0)
            continue;
        if (draw(8) == 0)
            fit_purge(); /* which must not change any later choice */
        trial.favourites[draw(FAVOURITES)] = new_size();
        compare_heap();
    }
    while (trial.live_count)
        call_free();
    compare_heap();
    return trial.reached;
}
