#include "cache/fall.h"

/* Atomic, with no lock. */
static atomic_bool is_falling;

/* Atomic, with no lock. It is written often, so it has a cache line of its own. */
static struct {
    _Alignas(CACHE_LINE) _Atomic size_t bytes;
    _Atomic size_t usual; /* the swing when they were last 0 */
} fallen;

bool fall_is_under_way(void)
{
    return load_relaxed(&is_falling);
}

void fall_end(void)
{
    store_relaxed(&fallen.bytes, 0);
    store_relaxed(&is_falling, false);
}

/* A thread adds up a few amounts itself, so that it seldom writes the shared count. A lost update
 * only delays the start or the end of a fall. */
static void note_flow(struct thread_cache *cache, ptrdiff_t bytes)
{
    if (cache) {
        ptrdiff_t step = FLOW_STEP + 2 * (bytes < 0 ? -bytes : bytes);
        bytes += cache->flow;
        cache->flow = bytes > -step && bytes < step ? bytes : 0;
        if (cache->flow != 0)
            return;
    }
    size_t before = load_relaxed(&fallen.bytes);
    if (before == 0 && bytes > 0)
        store_relaxed(&fallen.usual,
                      min_size(allowance_swing(&main_heap.allowance), MAX_USUAL_SWING));
    size_t start = load_relaxed(&fallen.usual) + FALL_BYTES;
    size_t after =
        min_size(bytes < 0 ? sub_or_zero(before, (size_t)-bytes) : before + (size_t)bytes,
                 start + FALL_BYTES);
    if (after != before)
        store_relaxed(&fallen.bytes, after);
    if (fall_is_under_way() != (after >= start))
        store_relaxed(&is_falling, after >= start);
}

/* One large block neither starts a fall nor ends one. */
static ptrdiff_t weigh(size_t bytes)
{
    return (ptrdiff_t)min_size(bytes, FALL_BYTES / 4);
}

void fall_note_given(struct thread_cache *cache, size_t bytes)
{
    note_flow(cache, weigh(bytes));
}

/* This counts a little more, so that steady churn ends a fall in the end. Temporary blocks can hide
 * one only if they amount to sixteen times as much. */
void fall_note_taken(struct thread_cache *cache, size_t bytes)
{
    note_flow(cache, -weigh(bytes) - weigh(bytes) / 16);
}
