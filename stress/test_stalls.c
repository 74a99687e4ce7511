/* Races that are too rare to leave to chance. One thread is stopped inside a system call, and the
 * test decides what the others do meanwhile. A call that wrongly waits for it hangs the test. */
#include <fitalloc.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cmocka.h>

enum { SMALL = 100, LARGE = 1000, MIB = 1 << 20, TAGS = 16, TAKERS = 32, HANG_SECONDS = 60 };

static _Thread_local enum { NOWHERE, IN_MMAP, IN_PURGE } stalls;
static sem_t stalled, resume;
static _Atomic pid_t taker_id; /* of the thread whose request should wait for the purge */

/* The allocator looks past replacements, to the library that defines this function. Hiding that
 * library makes it call the two below. */
const char *gnu_get_libc_version(void)
{
    return "";
}

static void stall_if(bool is_due)
{
    if (!is_due)
        return;
    stalls = NOWHERE;
    sem_post(&stalled);
    sem_wait(&resume);
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved
void *mmap(void *address, size_t length, int protection, int flags, int file, off_t offset)
{
    stall_if(stalls == IN_MMAP);
    return (void *)syscall(SYS_mmap, address, length, protection, flags, file, offset);
}

int madvise(void *address, size_t length, int advice)
{
    stall_if(stalls == IN_PURGE && advice == MADV_DONTNEED);
    return (int)syscall(SYS_madvise, address, length, advice);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

static pthread_t start(void *(*run)(void *), void *argument)
{
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, run, argument), 0);
    return thread;
}

static void *finish(pthread_t thread)
{
    void *result = NULL;
    assert_int_equal(pthread_join(thread, &result), 0);
    return result;
}

static fit_stats stats_of(fit_heap *heap)
{
    fit_stats stats = {.size = sizeof stats};
    assert_int_equal(fit_get_stats(heap, &stats), 0);
    return stats;
}

static void wait_for_searches(fit_heap *heap, uint64_t searches)
{
    while (stats_of(heap).searches < searches)
        sched_yield();
}

static void *stall_in_growth(void *heap)
{
    stalls = IN_MMAP;
    return fit_heap_malloc(heap, MIB);
}

static void *take_large(void *heap)
{
    return fit_heap_malloc(heap, LARGE);
}

static void threads_that_queued_to_grow_take_the_blocks_freed_meanwhile(void **state)
{
    (void)state;
    /* With one list, a free must wait for a search that has begun, and so comes after it. */
    fit_heap_options one_list = {.size = sizeof one_list, .classes = FIT_CLASSES_ONE_LIST};
    fit_heap *heap = fit_heap_create(&one_list, NULL);
    void *hole = fit_heap_malloc(heap, SMALL), *large[TAKERS];
    for (size_t i = 0; i < TAKERS; i++) {
        assert_non_null(fit_heap_malloc(heap, SMALL));
        large[i] = fit_heap_malloc(heap, LARGE);
    }
    assert_non_null(fit_heap_malloc(heap, SMALL));
    fit_heap_free(heap, hole);

    pthread_t holder = start(stall_in_growth, heap), takers[TAKERS];
    sem_wait(&stalled);
    fit_stats before = stats_of(heap);
    for (size_t i = 0; i < TAKERS; i++)
        takers[i] = start(take_large, heap);
    wait_for_searches(heap, before.searches + TAKERS);
    for (size_t i = 0; i < TAKERS; i++)
        fit_heap_free(heap, large[i]);
    sem_post(&resume);

    assert_non_null(finish(holder));
    for (size_t i = 0; i < TAKERS; i++)
        assert_non_null(finish(takers[i]));
    assert_int_equal(stats_of(heap).segment_bytes, before.segment_bytes + MIB + TAGS);
    fit_heap_destroy(heap);
}

static int visit_nothing(void *ptr, size_t size, fit_block_state state, void *context)
{
    (void)ptr, (void)size, (void)state, (void)context;
    return 0;
}

/* A walk maps its snapshot while the heap stands still. */
static void *stall_in_walk(void *heap)
{
    stalls = IN_MMAP;
    return fit_heap_walk(heap, visit_nothing, NULL) == 0 ? heap : NULL;
}

static void other_heaps_grow_and_go_while_one_is_walked(void **state)
{
    (void)state;
    fit_heap *walked = fit_heap_create(NULL, NULL);
    assert_non_null(fit_heap_malloc(walked, SMALL));
    pthread_t walker = start(stall_in_walk, walked);
    sem_wait(&stalled);

    fit_heap *other = fit_heap_create(NULL, NULL);
    assert_non_null(fit_heap_malloc(other, MIB));
    assert_int_equal(fit_heap_check(other, NULL), 0);
    fit_heap_destroy(other);
    fit_free(memset(fit_malloc(4 * MIB), 1, 4 * MIB));

    sem_post(&resume);
    assert_non_null(finish(walker));
    fit_heap_destroy(walked);
}

static void *stall_in_purge(void *unused)
{
    stalls = IN_PURGE;
    fit_purge();
    return unused;
}

static void *take_and_fill(void *heap)
{
    taker_id = gettid();
    return memset(fit_heap_malloc(heap, 3 * MIB), 1, 3 * MIB);
}

static bool taker_runs(void)
{
    char path[64], state = 'Z';
    snprintf(path, sizeof path, "/proc/self/task/%d/stat", taker_id);
    FILE *file = fopen(path, "r");
    bool is_alive = file && fscanf(file, "%*d (%*[^)]) %c", &state) == 1;
    if (file)
        fclose(file);
    return is_alive && state != 'S' && state != 'Z';
}

/* The purge goes on once the request sleeps, or has wrongly returned. Returns its block. */
static void *take_during_purge(void *(*take)(void *), fit_heap *heap, pthread_t purger)
{
    taker_id = 0;
    pthread_t taker = start(take, heap);
    while (taker_id == 0 || taker_runs())
        sched_yield();
    sem_post(&resume);
    finish(purger);
    return finish(taker);
}

/* The purge is stopped on the last 2 MiB of the block. */
static void a_block_serves_others_while_it_is_purged_but_not_from_those_pages(void **state)
{
    (void)state;
    assert_int_equal(fit_set_options("purge_delay=never"), 0);
    fit_purge();
    fit_heap *heap = fit_policy_heap();
    fit_heap_free(heap, memset(fit_heap_malloc(heap, 4 * MIB), 1, 4 * MIB));
    pthread_t purger = start(stall_in_purge, NULL);
    sem_wait(&stalled);

    fit_stats before = stats_of(heap);
    fit_heap_free(heap, fit_heap_malloc(heap, MIB));
    char *filled = take_during_purge(take_and_fill, heap, purger);
    assert_null(memchr(filled, 0, 3 * MIB));
    assert_int_equal(stats_of(heap).segment_bytes, before.segment_bytes);
    assert_int_equal(fit_heap_check(heap, NULL), 0);
}

/* A second purge that reached over those pages would end by marking them as free to use. */
static void pages_stay_busy_when_a_second_purge_passes_them(void **state)
{
    (void)state;
    assert_int_equal(fit_set_options("purge_delay=never"), 0);
    fit_purge();
    fit_heap *heap = fit_policy_heap();
    char *left = take_and_fill(heap), *right = fit_heap_malloc(heap, MIB);
    assert_ptr_equal(right, left + 3 * MIB + TAGS);
    fit_heap_free(heap, left);
    pthread_t purger = start(stall_in_purge, NULL);
    sem_wait(&stalled);
    fit_heap_free(heap, memset(right, 1, MIB));
    fit_purge();

    assert_null(memchr(take_during_purge(take_and_fill, heap, purger), 0, 3 * MIB));
    assert_int_equal(fit_heap_check(heap, NULL), 0);
}

enum { PIECES = 13, PIECE = 4 * MIB, WANTED = 32 * MIB, ROOM = 8 * MIB };

static void *take_wanted(void *heap)
{
    taker_id = gettid();
    return fit_heap_malloc(heap, WANTED);
}

/* Under the limit, another heap can grow only by the space of the pieces that are freed, whose
 * purge is stopped. */
static void assert_request_waits_for_purge(fit_heap *heap, size_t freed)
{
    assert_int_equal(fit_set_options("purge_delay=never"), 0);
    fit_purge();
    void *pieces[PIECES];
    for (size_t i = 0; i < PIECES; i++)
        pieces[i] = memset(fit_heap_malloc(heap, PIECE), 1, PIECE);
    fit_heap *needy = fit_heap_create(NULL, NULL);
    char limit[32];
    snprintf(limit, sizeof limit, "limit=%zu", stats_of(NULL).mapped_bytes + ROOM);
    assert_int_equal(fit_set_options(limit), 0);
    for (size_t i = 0; i < freed; i++)
        fit_heap_free(heap, pieces[i]);
    fit_flush_cache();
    pthread_t purger = start(stall_in_purge, NULL);
    sem_wait(&stalled);

    void *taken = take_during_purge(take_wanted, needy, purger);

    assert_int_equal(fit_set_options("limit=0"), 0);
    fit_heap_destroy(needy);
    assert_non_null(taken);
    assert_int_equal(fit_heap_check(heap, NULL), 0);
}

static void a_request_at_the_limit_waits_to_trim_a_block_that_is_being_purged(void **state)
{
    (void)state;
    assert_request_waits_for_purge(fit_policy_heap(), PIECES);
}

static void a_request_at_the_limit_waits_to_unmap_a_block_that_is_being_purged(void **state)
{
    (void)state;
    assert_request_waits_for_purge(fit_main_heap(), PIECES - 1);
}

int main(void)
{
    alarm(HANG_SECONDS);
    sem_init(&stalled, 0, 0);
    sem_init(&resume, 0, 0);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(threads_that_queued_to_grow_take_the_blocks_freed_meanwhile),
        cmocka_unit_test(other_heaps_grow_and_go_while_one_is_walked),
        cmocka_unit_test(a_block_serves_others_while_it_is_purged_but_not_from_those_pages),
        cmocka_unit_test(pages_stay_busy_when_a_second_purge_passes_them),
        cmocka_unit_test(a_request_at_the_limit_waits_to_trim_a_block_that_is_being_purged),
        cmocka_unit_test(a_request_at_the_limit_waits_to_unmap_a_block_that_is_being_purged),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
