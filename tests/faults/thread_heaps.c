/* The heaps behind ts_malloc_nolock, as threads start, end and fork. */
#include "support/isolated.h"

#include <limits.h>
#include <my_malloc.h>
#include <pthread.h>
#include <sys/wait.h>

#define SIZE 1008
#define BLOCK (SIZE + 16)
#define MAX_HEAPS 1024

static pthread_t start(void *(*body)(void *))
{
    pthread_t thread;
    pthread_attr_t small_stack;
    pthread_attr_init(&small_stack);
    pthread_attr_setstacksize(&small_stack, 256 * KIB);
    CHECK(pthread_create(&thread, &small_stack, body, NULL) == 0);
    pthread_attr_destroy(&small_stack);
    return thread;
}

static void *join(pthread_t thread)
{
    void *result;
    CHECK(pthread_join(thread, &result) == 0);
    return result;
}

static void *take(void *unused)
{
    (void)unused;
    return ts_malloc_nolock(SIZE);
}

/* Leaves a hole, and returns its address. */
static void *take_and_free(void *unused)
{
    void *ptr = take(unused);
    CHECK(ptr);
    ts_free_nolock(ptr);
    return ptr;
}

ISOLATED(a_thread_does_not_get_the_holes_of_one_that_lives, VIA_FF)
{
    void *hole = take_and_free(NULL);
    CHECK(join(start(take)) != hole);
    CHECK(ts_malloc_lock(SIZE) != hole);
    CHECK_EQUAL(get_data_segment_size(), (size_t)3 * BLOCK);
    CHECK_EQUAL(get_data_segment_free_space_size(), BLOCK);
}

ISOLATED(a_thread_heap_uses_best_fit, VIA_FF)
{
    void *tight = ts_malloc_nolock(66000), *wall = take(NULL), *loose = ts_malloc_nolock(66500);
    CHECK(wall && take(NULL));
    ts_free_nolock(tight);
    ts_free_nolock(loose);
    CHECK(ts_malloc_nolock(64 * KIB) == tight);
}

ISOLATED(every_free_takes_another_threads_block_back_to_its_heap, VIA_FF, VALUES(0, 1, 2))
{
    void (*const frees[])(void *) = {ts_free_nolock, ts_free_lock, ff_free};
    void *ptr = join(start(take));
    frees[value](ptr);
    frees[value](ts_malloc_lock(SIZE));
    frees[value](NULL);
    CHECK_EQUAL(get_data_segment_free_space_size(), (size_t)2 * BLOCK);
    CHECK(join(start(take)) == ptr);
}

static pthread_key_t key;

/* Sets its key again until the round of destructors that `value` names. */
static void call_late(void *round)
{
    if ((size_t)round < value)
        pthread_setspecific(key, (char *)round + 1);
    else
        take_and_free(NULL);
}

static void *end_with_a_call(void *unused)
{
    if (value == 0)
        return take_and_free(unused);
    pthread_setspecific(key, (void *)1);
    return unused;
}

ISOLATED(an_ended_threads_heap_is_reused_however_late_its_first_call, VIA_FF,
         VALUES(0, 1, PTHREAD_DESTRUCTOR_ITERATIONS), .unsanitized = true)
{
    join(start(take_and_free)); /* so that any key of the library's comes before ours */
    CHECK(pthread_key_create(&key, call_late) == 0);
    for (int i = 0; i < 50; i++)
        join(start(end_with_a_call));
    CHECK_EQUAL(get_data_segment_size(), BLOCK);
}

static pthread_barrier_t together;

static void *hold_a_heap(void *unused)
{
    void *ptr = take(unused);
    CHECK(ptr);
    pthread_barrier_wait(&together);
    pthread_barrier_wait(&together);
    return ptr;
}

ISOLATED(threads_beyond_the_last_heap_share_the_policy_heap, VIA_FF, .unsanitized = true)
{
    static pthread_t threads[MAX_HEAPS + 3];
    pthread_barrier_init(&together, NULL, COUNT_OF(threads) + 1);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        threads[i] = start(hold_a_heap);
    pthread_barrier_wait(&together);
    pthread_barrier_wait(&together);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        ts_free_nolock(join(threads[i]));
    fit_stats shared = {.size = sizeof shared};
    CHECK(fit_get_stats(fit_policy_heap(), &shared) == 0);
    CHECK_EQUAL(shared.segment_bytes, (size_t)3 * BLOCK);
    CHECK_EQUAL(get_data_segment_free_space_size(), COUNT_OF(threads) * BLOCK);
}

static void *leave_a_hole_and_wait(void *unused)
{
    void *hole = take_and_free(unused);
    pthread_barrier_wait(&together);
    pthread_barrier_wait(&together);
    return hole;
}

ISOLATED(a_child_keeps_its_own_heap_and_reuses_the_others, VIA_FF, .unsanitized = true)
{
    void *own = take_and_free(NULL);
    pthread_barrier_init(&together, NULL, 2);
    pthread_t other = start(leave_a_hole_and_wait);
    pthread_barrier_wait(&together);
    pid_t child = fork();
    if (child == 0) {
        CHECK(join(start(take)) != own);
        CHECK(take(NULL) == own);
        CHECK_EQUAL(get_data_segment_size(), (size_t)2 * BLOCK);
        _exit(0);
    }
    int status = -1;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    pthread_barrier_wait(&together);
    join(other);
}
