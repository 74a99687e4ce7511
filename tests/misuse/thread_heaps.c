/* Mistakes with the blocks of ts_malloc_nolock. */
#include "expect.h"

#include <my_malloc.h>
#include <pthread.h>

static void *take_between_two(void *unused)
{
    (void)unused;
    void *left = ts_malloc_nolock(100), *ptr = ts_malloc_nolock(100);
    CHECK(left && ptr && ts_malloc_nolock(100));
    return ptr;
}

static char *block_of_another_thread(void)
{
    pthread_t thread;
    void *ptr;
    CHECK(pthread_create(&thread, NULL, take_between_two, NULL) == 0);
    CHECK(pthread_join(thread, &ptr) == 0);
    return ptr;
}

MISTAKE(a_double_free_in_a_threads_heap_is_reported, VIA_FF)
{
    char *ptr = block_of_another_thread();
    ts_free_nolock(ptr);
    expect_report(FIT_MISUSE_FREED_BLOCK, "double free", ptr);
    ts_free_nolock(ptr);
}

MISTAKE(an_interior_pointer_in_a_threads_heap_is_reported, VIA_FF)
{
    expect_bad_free(FIT_MISUSE_INTERIOR_POINTER, "free of an interior pointer",
                    block_of_another_thread() + 32);
}

MISTAKE(a_block_of_the_main_heap_is_foreign_to_the_threads_heaps, VIA_FF)
{
    void *ptr = fit_malloc(100);
    expect_report(FIT_MISUSE_FOREIGN_POINTER, "free of a foreign pointer", ptr);
    ts_free_nolock(ptr);
}

MISTAKE(a_block_of_a_threads_heap_is_foreign_to_the_others, VIA_ALL & ~VIA_POLICY_HEAP)
{
    expect_bad_free(FIT_MISUSE_FOREIGN_POINTER, "free of a foreign pointer",
                    block_of_another_thread());
}
