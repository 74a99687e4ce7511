/* Calls on a block that has been freed, wherever it has gone since. */
#include "expect.h"

static void expect_double_free(void *ptr)
{
    expect_bad_free(FIT_MISUSE_FREED_BLOCK, "double free", ptr);
}

static void *take_and_free(void)
{
    void *ptr = take_fenced();
    api->give(ptr);
    return ptr;
}

MISTAKE(a_double_free_is_caught, VIA_ALL, VALUES(0, EVERY_SIZE))
{
    expect_double_free(take_and_free());
}

MISTAKE(a_double_free_of_the_only_block_is_caught, VIA_ALL, VALUES(EVERY_SIZE))
{
    void *ptr = api->take(value);
    api->give(ptr);
    expect_double_free(ptr);
}

MISTAKE(a_double_free_of_an_aligned_block_is_caught, VIA_RESIZING, VALUES(EVERY_SIZE))
{
    void *ptr = api->take_aligned(4 * KIB, value);
    api->give(ptr);
    expect_double_free(ptr);
}

/* Frees three neighbours, the middle one at the given turn. Returns that one. */
static void *free_neighbours(size_t turn)
{
    void *row[] = {api->take(value), api->take(value), api->take(value)};
    static const size_t orders[][3] = {{1, 0, 2}, {0, 1, 2}, {0, 2, 1}};
    block_take(value);
    for (size_t i = 0; i < COUNT_OF(row); i++)
        api->give(row[orders[turn][i]]);
    return row[1];
}

MISTAKE(a_double_free_is_caught_after_other_frees, VIA_ALL, VALUES(EVERY_SIZE))
{
    expect_double_free(free_neighbours(0));
}

MISTAKE(a_double_free_is_caught_after_merging_backwards, VIA_ALL, VALUES(BINNED_SIZES))
{
    void *ptr = free_neighbours(1);
    fit_flush_cache();
    expect_double_free(ptr);
}

MISTAKE(a_double_free_is_caught_after_merging_both_ways, VIA_ALL, VALUES(BINNED_SIZES))
{
    void *ptr = free_neighbours(2);
    fit_flush_cache();
    expect_double_free(ptr);
}

MISTAKE(a_double_free_is_caught_after_purging, VIA_ALL, VALUES(EVERY_SIZE))
{
    void *ptr = free_neighbours(2);
    fit_purge();
    expect_double_free(ptr);
}

MISTAKE(a_double_free_is_caught_back_in_a_slab_that_is_in_use, VIA_MAIN_HEAP,
        VALUES(16, SLAB_SIZE, LARGEST_SLAB_SIZE))
{
    void *ptr = take_and_free();
    fit_purge();
    expect_double_free(ptr);
}

/* Far more than a thread's list holds. Returns the block that was freed at the given turn. */
static void *free_crowd(size_t turn)
{
    enum { CROWD = 10000 };
    static void *crowd[CROWD];
    for (size_t i = 0; i < CROWD; i++)
        CHECK((crowd[i] = api->take(value)));
    for (size_t i = 0; i < CROWD; i++)
        api->give(crowd[i]);
    return crowd[turn];
}

MISTAKE(a_double_free_is_caught_in_a_central_list, VIA_MAIN_HEAP,
        VALUES(16, SLAB_SIZE, LARGEST_SLAB_SIZE, CACHED_SIZE, TAGGED_SIZE),
        .options = "purge_delay=never")
{
    expect_double_free(free_crowd(5000));
}

/* Where its pages have been unmapped, at the end of the heap or in the middle. */
MISTAKE(a_double_free_is_caught_after_a_spike_went_back, VIA_MAIN_HEAP,
        VALUES(CACHED_SIZE * 4, TAGGED_SIZE))
{
    expect_double_free(free_crowd(5000));
}

MISTAKE(a_double_free_is_caught_after_its_slab_was_purged, VIA_MAIN_HEAP,
        VALUES(16, SLAB_SIZE, LARGEST_SLAB_SIZE))
{
    void *ptr = free_crowd(5000);
    fit_purge();
    expect_double_free(ptr);
}

static pthread_barrier_t turn;

static void *give_and_wait(void *ptr)
{
    api->give(ptr);
    pthread_barrier_wait(&turn);
    pthread_barrier_wait(&turn);
    return NULL;
}

MISTAKE(a_double_free_is_caught_on_the_list_of_another_thread, VIA_ALL, VALUES(EVERY_SIZE))
{
    void *ptr = take_fenced();
    CHECK(pthread_barrier_init(&turn, NULL, 2) == 0);
    pthread_t thread = thread_start(give_and_wait, ptr);
    pthread_barrier_wait(&turn);
    expect_double_free(ptr);
    pthread_barrier_wait(&turn);
    thread_join(thread);
}

static void *give(void *ptr)
{
    api->give(ptr);
    return NULL;
}

MISTAKE(a_double_free_is_caught_after_the_first_thread_has_ended, VIA_ALL, VALUES(EVERY_SIZE))
{
    void *ptr = take_fenced();
    thread_join(thread_start(give, ptr));
    expect_double_free(ptr);
}

MISTAKE(a_free_after_a_realloc_that_moved_is_a_double_free, VIA_RESIZING, VALUES(BINNED_SIZES))
{
    void *ptr = take_fenced(), *moved = api->resize(ptr, 8 * value);
    CHECK(moved && moved != ptr);
    expect_double_free(ptr);
}

MISTAKE(a_free_after_a_realloc_to_zero_is_a_double_free, VIA_RESIZING, VALUES(EVERY_SIZE))
{
    void *ptr = take_fenced();
    CHECK(api->resize(ptr, 0) == NULL);
    expect_double_free(ptr);
}

static void expect_realloc_of_freed(void *ptr, size_t size)
{
    expect_bad_realloc(FIT_MISUSE_FREED_BLOCK, "realloc of a freed block", ptr, size);
}

MISTAKE(growing_a_freed_block_is_caught, VIA_RESIZING, VALUES(EVERY_SIZE))
{
    expect_realloc_of_freed(take_and_free(), 2 * value);
}

MISTAKE(a_realloc_of_a_freed_block_to_the_same_size_is_caught, VIA_RESIZING, VALUES(EVERY_SIZE))
{
    expect_realloc_of_freed(take_and_free(), value);
}

MISTAKE(a_realloc_of_a_freed_block_to_zero_is_caught, VIA_RESIZING, VALUES(EVERY_SIZE))
{
    expect_realloc_of_freed(take_and_free(), 0);
}

MISTAKE(a_realloc_is_caught_after_merging_and_purging, VIA_RESIZING, VALUES(EVERY_SIZE))
{
    void *ptr = free_neighbours(2);
    fit_purge();
    expect_realloc_of_freed(ptr, value / 2);
}

MISTAKE(a_reallocarray_of_a_freed_block_is_caught, VIA_MALLOC, VALUES(EVERY_SIZE))
{
    void *ptr = take_and_free();
    expect_report(FIT_MISUSE_FREED_BLOCK, "realloc of a freed block", ptr);
    CHECK(reallocarray(ptr, 2, value) == NULL);
}

MISTAKE(a_size_query_of_a_freed_block_is_caught, VIA_SIZE_QUERY, VALUES(EVERY_SIZE))
{
    expect_bad_size_query(FIT_MISUSE_FREED_BLOCK, "size query of a freed block", take_and_free());
}

/* The drop-in's other ways to free. Weak, because they arrive with the preload. */
#define PRELOADED(name, symbol, ...) __attribute__((weak)) void name(__VA_ARGS__) __asm__(symbol)
PRELOADED(c23_free_sized, "free_sized", void *, size_t);
PRELOADED(c23_free_aligned_sized, "free_aligned_sized", void *, size_t, size_t);
PRELOADED(delete_sized, "_ZdlPvm", void *, size_t);
PRELOADED(delete_aligned, "_ZdlPvSt11align_val_t", void *, size_t);
PRELOADED(delete_sized_aligned, "_ZdlPvmSt11align_val_t", void *, size_t, size_t);
PRELOADED(delete_array, "_ZdaPv", void *);
PRELOADED(delete_array_sized, "_ZdaPvm", void *, size_t);
PRELOADED(delete_array_aligned, "_ZdaPvSt11align_val_t", void *, size_t);
PRELOADED(delete_array_sized_aligned, "_ZdaPvmSt11align_val_t", void *, size_t, size_t);

#define DOUBLE_FREE_THROUGH(function, ...)                                                         \
    MISTAKE(a_double_free_is_caught_by_##function, VIA_MALLOC, VALUES(EVERY_SIZE))                 \
    {                                                                                              \
        void *ptr = take_and_free();                                                               \
        expect_report(FIT_MISUSE_FREED_BLOCK, "double free", ptr);                                 \
        function(__VA_ARGS__);                                                                     \
    }
DOUBLE_FREE_THROUGH(c23_free_sized, ptr, value)
DOUBLE_FREE_THROUGH(c23_free_aligned_sized, ptr, 16, value)
DOUBLE_FREE_THROUGH(delete_sized, ptr, value)
DOUBLE_FREE_THROUGH(delete_aligned, ptr, 16)
DOUBLE_FREE_THROUGH(delete_sized_aligned, ptr, value, 16)
DOUBLE_FREE_THROUGH(delete_array, ptr)
DOUBLE_FREE_THROUGH(delete_array_sized, ptr, value)
DOUBLE_FREE_THROUGH(delete_array_aligned, ptr, 16)
DOUBLE_FREE_THROUGH(delete_array_sized_aligned, ptr, value, 16)
