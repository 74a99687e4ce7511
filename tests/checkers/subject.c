/* Usage: checker_subject SCENARIO SOURCE
 * Makes one mistake, or none, with blocks from one source, for a memory checker to judge. */
#include <fitalloc.h>
#include <my_malloc.h>

#include "support/check.h"

#include <pthread.h>
#include <string.h>

enum {
    SIZE = 41, /* ends inside a word, and inside the block's padding */
    THREADS = 3,
    SLOTS = 32,
    STEPS = 300
};

static char buffer[4 * MIB];
static fit_heap *heap;
static void *(*policy_malloc)(size_t);
static volatile char sink;

static bool choose_source(const char *name)
{
    fit_heap_options in_buffer = {
        .size = sizeof in_buffer, .buffer = buffer, .buffer_size = sizeof buffer};
    policy_malloc = strcmp(name, "ff") == 0   ? ff_malloc
                    : strcmp(name, "bf") == 0 ? bf_malloc
                                              : NULL;
    heap = policy_malloc                 ? fit_policy_heap()
           : strcmp(name, "fit") == 0    ? fit_main_heap()
           : strcmp(name, "heap") == 0   ? fit_heap_create(NULL, NULL)
           : strcmp(name, "buffer") == 0 ? fit_heap_create(&in_buffer, NULL)
                                         : NULL;
    return heap != NULL;
}

/* For the main heap, fit_heap_malloc is fit_malloc. */
static char *take(size_t size)
{
    char *ptr = policy_malloc ? policy_malloc(size) : fit_heap_malloc(heap, size);
    CHECK(ptr);
    return ptr;
}

static void give(void *ptr)
{
    if (policy_malloc)
        ff_free(ptr);
    else
        fit_heap_free(heap, ptr);
}

static void overrun(void)
{
    char *ptr = take(SIZE);
    ptr[SIZE] = 1;
    give(ptr);
}

static void underrun(void)
{
    char *ptr = take(SIZE);
    sink = ptr[-1];
    give(ptr);
}

static void use_after_free(void)
{
    char *ptr = take(SIZE);
    give(ptr);
    sink = ptr[SIZE - 1];
}

static void use_after_realloc(void)
{
    char *ptr = take(SIZE);
    char *moved = fit_heap_realloc(heap, ptr, SIZE + 1);
    sink = ptr[0];
    give(moved);
}

static void uninitialised(void)
{
    char *ptr = take(SIZE);
    if (ptr[0] == 1)
        sink = 1;
    give(ptr);
}

/* Among others that come and go, so that the heap has had reason to note its address. */
static void leak(void)
{
    char *before = take(100), *hole = take(SIZE), *after = take(100);
    give(hole);
    take(SIZE);
    give(before);
    give(after);
}

static void leak_of_the_first_block(void)
{
    take(SIZE);
}

static int count_block(void *ptr, size_t size, fit_block_state state, void *count)
{
    ++*(size_t *)count;
    return !ptr || size == 0 || state > FIT_BLOCK_FREE;
}

static void inspect(void)
{
    size_t blocks = 0;
    char report[256];
    fit_stats stats = {.size = sizeof stats};
    CHECK(fit_heap_walk(heap, count_block, &blocks) == 0 && blocks > 0);
    CHECK(fit_heap_check(heap, NULL) == 0);
    CHECK(fit_get_stats(heap, &stats) == 0 && stats.segment_bytes > 0);
    CHECK(fit_format_stats(report, sizeof report, FIT_FORMAT_JSON) > 0);
    CHECK(get_data_segment_free_space_size() <= 1 * GIB);
    fit_flush_cache();
    fit_purge();
}

static void *churn(void *seed)
{
    char *slots[SLOTS] = {NULL};
    for (size_t step = 1; step <= STEPS; step++) {
        char **slot = &slots[rand_r(seed) % SLOTS];
        size_t size = 1 + (size_t)rand_r(seed) % (step % 8 == 0 ? 40 * KIB : 200);
        if (*slot && step % 3 == 0) {
            *slot = fit_heap_realloc(heap, *slot, size);
            CHECK(*slot && **slot == 'x');
        } else {
            give(*slot);
            *slot = step % 5 == 0 ? fit_heap_aligned_alloc(heap, 256, size) : take(size);
        }
        memset(*slot, 'x', size);
        if (step % 100 == 0)
            inspect();
    }
    for (size_t i = 0; i < SLOTS; i++)
        give(slots[i]);
    return NULL;
}

static void use_the_main_heap(void)
{
    char *zeroed = fit_calloc(SIZE, 1), *huge = fit_malloc(40 * MIB);
    CHECK(zeroed && zeroed[SIZE - 1] == 0 && huge);
    huge[40 * MIB - 1] = 1;
    memset(zeroed, 1, fit_usable_size(zeroed));
    fit_free(zeroed);
    fit_free(huge);
    fit_free(fit_malloc(0));
    CHECK(!fit_malloc(SIZE_MAX));
}

static void correct(void)
{
    unsigned seeds[THREADS + 1] = {1, 2, 3, 4};
    pthread_t threads[THREADS];
    CHECK(fit_set_options("purge_delay=0") == 0);
    churn(&seeds[THREADS]);
    for (size_t i = 0; i < THREADS; i++)
        CHECK(pthread_create(&threads[i], NULL, churn, &seeds[i]) == 0);
    for (size_t i = 0; i < THREADS; i++)
        CHECK(pthread_join(threads[i], NULL) == 0);
    use_the_main_heap();

    /* A block that goes with its heap is no leak, and a buffer is its owner's again. */
    static char *volatile kept;
    kept = take(SIZE);
    kept[0] = 1;
    fit_heap_destroy(heap);
    memset(buffer, 1, sizeof buffer);
}

/* So that no stale pointer hides a leak. */
static void wipe_stack(void)
{
    char area[64 * KIB];
    explicit_bzero(area, sizeof area);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } scenarios[] = {
        {"overrun", overrun},
        {"underrun", underrun},
        {"use_after_free", use_after_free},
        {"use_after_realloc", use_after_realloc},
        {"uninitialised", uninitialised},
        {"leak", leak},
        {"leak_of_the_first_block", leak_of_the_first_block},
        {"correct", correct},
    };
    for (size_t i = 0; argc == 3 && i < COUNT_OF(scenarios); i++) {
        if (strcmp(argv[1], scenarios[i].name) == 0 && choose_source(argv[2])) {
            scenarios[i].run();
            wipe_stack();
            return 0;
        }
    }
    fputs("Usage: checker_subject SCENARIO ff|bf|fit|heap|buffer\n", stderr);
    return 2;
}
