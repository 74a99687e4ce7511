#include "tour.h"

#include "support/isolated.h"

#include <errno.h>
#include <malloc.h>
#include <my_malloc.h>
#include <stdatomic.h>
#include <string.h>

#define SPIKE_BYTES (256 * MIB)

enum { SURVIVOR_SPACING = 97, THREADS = 24, ROUNDS = 3, FORKS = 5 };

static void every_size(void)
{
    for (size_t size = 1; size < 80 * MIB; size += size / 6 + 1) {
        block_give(block_take(size));
        char *zeroed = api->take_zeroed(1, size);
        CHECK(zeroed && zeroed[size - 1] == 0);
        char *grown = api->resize(zeroed, 2 * size);
        CHECK(grown && api->usable_size(grown) >= 2 * size);
        api->give(grown);
    }
    for (size_t alignment = 32; alignment <= 64 * MIB; alignment *= 4) {
        void *small = api->take_aligned(alignment, 1), *large = api->take_aligned(alignment, MIB);
        CHECK(small && large && is_aligned(small, alignment) && is_aligned(large, alignment));
        api->give(small);
        api->give(large);
    }
}

static void very_large_blocks(void)
{
    static const size_t sizes[] = {40 * MIB, 300 * MIB, GIB, 50 * MIB, 100};
    char *ptr = api->take_zeroed(1, 200 * MIB);
    CHECK(ptr);
    ptr[0] = 'x';
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        ptr = api->resize(ptr, sizes[i]);
        CHECK(ptr && ptr[0] == 'x');
        ptr[sizes[i] - 1] = 'y';
    }
    api->give(ptr);
}

static void spike(size_t size, bool leaves_survivors)
{
    void *survivors = NULL, *rest = NULL;
    for (size_t i = 0; i < SPIKE_BYTES / size; i++) {
        void *ptr = api->take(size);
        CHECK(ptr);
        chain_push(leaves_survivors && i % SURVIVOR_SPACING == 0 ? &survivors : &rest, ptr, size);
    }
    chain_give(rest);
    churn(1, 2000);
    chain_give(survivors);
}

static void spikes(void)
{
    spike(400, false);
    spike(400, true);
    spike(TAGGED_SIZE, true);
    spike(LARGE_SIZE, false);
}

static int count_block(void *ptr, size_t size, fit_block_state state, void *count)
{
    (void)ptr, (void)size, (void)state;
    ++*(size_t *)count;
    return 0;
}

static void look_inside(fit_heap *heap)
{
    size_t blocks = 0;
    fit_stats stats = {.size = sizeof stats};
    fit_bin_stats bin = {.size = sizeof bin};
    CHECK(fit_heap_walk(heap, count_block, &blocks) == 0 && blocks > 0);
    CHECK(fit_heap_check(heap, NULL) == 0);
    CHECK(fit_get_stats(heap, &stats) == 0 && fit_get_bin_stats(heap, 0, &bin) == 0);
}

static void monitoring(void)
{
    static char report[64 * KIB];
    block kept = block_take(TAGGED_SIZE);
    churn(2, 5000);
    CHECK(mallinfo2().uordblks > 0 && mallopt(M_TRIM_THRESHOLD, 0) == 1);
    look_inside(fit_main_heap());
    CHECK(fit_get_stats(NULL, &(fit_stats){.size = sizeof(fit_stats)}) == 0);
    CHECK(fit_format_stats(report, sizeof report, FIT_FORMAT_JSON) > 0);
    fit_flush_cache();
    malloc_trim(0);
    CHECK(fit_set_options("purge_delay=0") == 0);
    churn(3, 5000);
    fit_idle();
    block_give(kept);
}

/* Each thread frees what another took. */
static void *contend(void *seed)
{
    static void *_Atomic handed_on;
    for (unsigned i = 0; i < 20; i++) {
        churn((unsigned)(uintptr_t)seed + i, 100);
        chain_give(atomic_exchange(&handed_on, chain_take(200, SLAB_SIZE << i % 8)));
    }
    return NULL;
}

static void threads(void)
{
    pthread_t started[THREADS];
    for (uintptr_t round = 0; round < ROUNDS; round++) {
        for (uintptr_t i = 0; i < THREADS; i++)
            started[i] = thread_start(contend, (void *)(round * THREADS + i));
        CHECK(fit_heap_check(fit_main_heap(), NULL) == 0);
        CHECK(fit_get_stats(NULL, &(fit_stats){.size = sizeof(fit_stats)}) == 0);
        for (size_t i = 0; i < THREADS; i++)
            thread_join(started[i]);
        fit_purge();
    }
}

static int use_the_child(void)
{
    churn(4, 1000);
    thread_join(thread_start(contend, NULL));
    return 0;
}

static void forks(void)
{
    CHECK(in_child(use_the_child) == 0);
    background_start(background_churn);
    for (int i = 0; i < FORKS; i++)
        CHECK(in_child(use_the_child) == 0);
    background_stop_all();
}

static void misuse(void)
{
    static const size_t sizes[] = {EVERY_SIZE};
    static long global[4];
    CHECK(fit_set_options("misuse=report") == 0);
    api->give(global);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        block taken = block_take(sizes[i]);
        api->give(taken.ptr + 16);
        block_give(taken);
        api->give(taken.ptr);
        CHECK(!api->resize(taken.ptr, 1) && errno == EINVAL);
    }
}

static void limit(void)
{
    static const size_t sizes[] = {EVERY_SIZE};
    CHECK(fit_set_options("limit=48M") == 0);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        void *chain = NULL;
        for (void *ptr; (ptr = api->take(sizes[i]));)
            chain_push(&chain, ptr, sizes[i]);
        CHECK(errno == ENOMEM);
        chain_give(chain);
    }
    CHECK(fit_set_options("limit=0") == 0 && !api->take((size_t)1 << 46));
}

static void use_a_heap(const fit_heap_options *options, size_t largest)
{
    fit_heap *heap = fit_heap_create(options, NULL);
    CHECK(heap && fit_heap_malloc(heap, 1));
    for (size_t size = 1; size < largest; size *= 3) {
        void *ptr = fit_heap_realloc(heap, fit_heap_malloc(heap, size), 2 * size);
        CHECK(ptr);
        fit_heap_free(heap, ptr);
    }
    look_inside(heap);
    fit_purge();
    fit_heap_destroy(heap);
}

static void *use_heaps(void *unused)
{
    static char buffer[MIB];
    fit_heap_options in_buffer = {
        .size = sizeof in_buffer, .buffer = buffer, .buffer_size = sizeof buffer};
    for (int i = 0; i < 40; i++) {
        use_a_heap(NULL, i == 0 ? 100 * MIB : MIB);
        use_a_heap(&in_buffer, 100 * KIB);
    }
    void *first = ff_malloc(100), *best = bf_malloc(LARGE_SIZE);
    look_inside(fit_policy_heap());
    ff_free(first);
    bf_free(best);
    return unused;
}

static void heaps(void)
{
    use_heaps(NULL);
    thread_join(thread_start(use_heaps, NULL));
}

void tour(size_t leg)
{
    static void (*const legs[])(void) = {
        [TOUR_SIZES] = every_size, [TOUR_VERY_LARGE] = very_large_blocks,
        [TOUR_SPIKES] = spikes,    [TOUR_MONITORING] = monitoring,
        [TOUR_THREADS] = threads,  [TOUR_FORK] = forks,
        [TOUR_MISUSE] = misuse,    [TOUR_LIMIT] = limit,
        [TOUR_HEAPS] = heaps};
    CHECK(leg < COUNT_OF(legs));
    legs[leg]();
}

bool tour_succeeded(const outcome *result)
{
    static const char prefix[] = "fitalloc";
    bool has_other_text = result->err[0] && strncmp(result->err, prefix, sizeof prefix - 1) != 0;
    return result->status == 0 && !has_other_text;
}
