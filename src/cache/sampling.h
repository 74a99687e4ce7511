/* Where the heap profiler meets the cache. While it samples, a thread's allocations look in
 * no_cache, and so miss. Each miss counts down the bytes to the next sample.
 *
 * A sample is always a tagged block, and unless it is mapped its head says BLOCK_SAMPLED. So free's
 * fast paths turn it away with the tests that they make anyway. */
#ifndef FITALLOC_CACHE_SAMPLING_H
#define FITALLOC_CACHE_SAMPLING_H

#include "cache/threads.h"

/* The profiler's side. The caller holds no lock. */
struct sampler {
    /* The thread's countdown ran out on `size` bytes. Sets it again, and returns whether they are
     * to be sampled: it may only have been restarted. */
    bool (*is_due)(size_t size);
    /* Returns false if it cannot follow the block. `mean` is the one that chose it. */
    bool (*record)(const struct block *block, size_t size, size_t mean);
    void (*forget)(const struct block *block); /* takes any block */
    void (*tick)(void);                        /* now and then, while it samples */
};

/* NULL until the profiler first starts, and then constant. */
INTERNAL const struct sampler *_Atomic sampler;

/* The mean bytes between samples, or 0 while there are none. Stored after `sampler`. */
INTERNAL _Atomic size_t sampling_mean;

struct countdown {
    ptrdiff_t bytes; /* until the next sample */
    size_t mean;     /* the sampling_mean that this thread last saw */
    uint64_t random; /* the profiler's; 0 asks it to start afresh */
};

INTERNAL THREAD_LOCAL struct countdown countdown;

/* At each miss and each tick: follows a start, a stop or a new mean. */
static inline void sampling_catch_up(void)
{
    size_t mean = load_acquire(&sampling_mean);
    if (UNLIKELY(mean != countdown.mean))
        countdown = (struct countdown){.mean = mean};
    allocating_cache = LIKELY(mean == 0) ? this_cache : &no_cache;
}

static inline void sampling_tick(void)
{
    sampling_catch_up();
    if (UNLIKELY(countdown.mean != 0))
        load_relaxed(&sampler)->tick();
}

/* Returns whether the countdown has run out. While nothing is sampled, it always has. */
ALWAYS_INLINE bool sampling_count(size_t size)
{
    return (countdown.bytes -= (ptrdiff_t)size) < 0;
}

/* After it has: whether to sample these bytes. */
static inline bool sampling_is_due(size_t size)
{
    sampling_catch_up();
    if (UNLIKELY(countdown.mean != 0))
        return load_relaxed(&sampler)->is_due(size);
    countdown.bytes = 0;
    return false;
}

/* Makes a sample of a used or mapped block. */
static inline void sampling_record(struct block *block, size_t size, size_t mean)
{
    tag head = load_relaxed(block_head(block));
    if (load_relaxed(&sampler)->record(block, size, mean) && tag_state(head) == BLOCK_USED)
        store_relaxed(block_head(block), tag_restate(head, BLOCK_USED, BLOCK_SAMPLED));
}

void *sampling_count_block_slow(struct block *block);

/* For a block that is about to go to the program, or NULL. Returns it. */
ALWAYS_INLINE void *sampling_count_block(struct block *block)
{
    return LIKELY(load_relaxed(&sampling_mean) == 0) ? block : sampling_count_block_slow(block);
}

/* Before a block is freed or resized. Returns its head, which now says used or mapped. */
static inline tag sampling_forget(struct block *block)
{
    tag head = load_relaxed(block_head(block));
    if (LIKELY(tag_state(head) == BLOCK_USED) || !load_acquire(&sampler))
        return head;
    load_relaxed(&sampler)->forget(block);
    if (tag_state(head) == BLOCK_SAMPLED)
        store_relaxed(block_head(block), head = tag_restate(head, BLOCK_SAMPLED, BLOCK_USED));
    return head;
}

#endif
