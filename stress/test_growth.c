/* The race that the second search closes, forced step by step. The other scenarios meet it only
 * by chance, and each time it costs too little to show in the segment. */
#include <fitalloc.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cmocka.h>

enum { SMALL = 100, LARGE = 1000 };

static _Thread_local bool stalls_in_mmap;
static sem_t stalled, resume;

/* A heap's first growth maps memory, with the growth lock held. */
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's names are reserved
void *mmap(void *address, size_t length, int protection, int flags, int file, off_t offset)
{
    if (stalls_in_mmap) {
        stalls_in_mmap = false;
        sem_post(&stalled);
        sem_wait(&resume);
    }
    return (void *)syscall(SYS_mmap, address, length, protection, flags, file, offset);
}

static void *hold_growth_lock(void *empty_heap)
{
    stalls_in_mmap = true;
    return fit_heap_malloc(empty_heap, SMALL);
}

static void *take_large(void *heap)
{
    return fit_heap_malloc(heap, LARGE);
}

static fit_stats stats_of(fit_heap *heap)
{
    fit_stats stats = {.size = sizeof stats};
    assert_int_equal(fit_get_stats(heap, &stats), 0);
    return stats;
}

static void a_thread_that_queued_to_grow_takes_a_block_freed_meanwhile(void **state)
{
    (void)state;
    /* With one list, a free must wait for a search that has begun, and so comes after it. */
    fit_heap_options one_list = {.size = sizeof one_list, .classes = FIT_CLASSES_ONE_LIST};
    fit_heap *heap = fit_heap_create(&one_list, NULL), *other = fit_heap_create(NULL, NULL);
    void *hole = fit_heap_malloc(heap, SMALL);
    assert_non_null(fit_heap_malloc(heap, SMALL));
    void *large = fit_heap_malloc(heap, LARGE);
    assert_non_null(fit_heap_malloc(heap, SMALL));
    fit_heap_free(heap, hole);
    fit_stats before = stats_of(heap);

    pthread_t holder, taker;
    assert_int_equal(pthread_create(&holder, NULL, hold_growth_lock, other), 0);
    sem_wait(&stalled);
    assert_int_equal(pthread_create(&taker, NULL, take_large, heap), 0);
    while (stats_of(heap).searches == before.searches)
        sched_yield();
    fit_heap_free(heap, large);
    sem_post(&resume);

    void *taken = NULL;
    pthread_join(holder, NULL);
    pthread_join(taker, &taken);
    assert_int_equal(stats_of(heap).segment_bytes, before.segment_bytes);
    assert_ptr_equal(taken, large);
    fit_heap_destroy(heap);
    fit_heap_destroy(other);
}

int main(void)
{
    sem_init(&stalled, 0, 0);
    sem_init(&resume, 0, 0);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_thread_that_queued_to_grow_takes_a_block_freed_meanwhile),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
