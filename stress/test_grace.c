/* The race that the grace period closes, forced step by step: a reader is stopped among the created
 * heaps while they are destroyed. */
#include <fitalloc.h>
#include <pthread.h>
#include <semaphore.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include <cmocka.h>

enum {
    HEAPS = 32,           /* as many as the library lets wait before it starts a grace period */
    PATIENCE_SECONDS = 1, /* on a slow machine the test may miss a fault, but never invents one */
};

static size_t page_size;
static char *locked_page;
static sem_t stalled, resume;

static void stall(int signal_number)
{
    (void)signal_number;
    sem_post(&stalled);
    sem_wait(&resume);
    mprotect(locked_page, page_size, PROT_READ | PROT_WRITE);
}

/* Stops where its report reaches the locked page, which is just after the built-in heaps. */
static void *read_slowly(void *built_in_length)
{
    fit_format_stats(locked_page - *(size_t *)built_in_length, page_size, FIT_FORMAT_JSON);
    return NULL;
}

static void *destroy(void *heap)
{
    fit_heap_destroy(heap);
    return NULL;
}

/* A handle is the address of the heap's descriptor, which has a mapping of its own. */
static size_t descriptors_mapped(fit_heap **heaps)
{
    size_t mapped = 0;
    for (size_t i = 0; i < HEAPS; i++) {
        char *page = (char *)heaps[i] - (uintptr_t)heaps[i] % page_size;
        mapped += msync(page, page_size, MS_ASYNC) == 0;
    }
    return mapped;
}

static void lock_a_page(void)
{
    page_size = (size_t)sysconf(_SC_PAGESIZE);
    char *pages =
        mmap(NULL, 2 * page_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_ptr_not_equal(pages, MAP_FAILED);
    locked_page = pages + page_size;
    assert_int_equal(mprotect(locked_page, page_size, PROT_NONE), 0);
    struct sigaction once = {.sa_handler = stall, .sa_flags = (int)SA_RESETHAND};
    assert_int_equal(sigaction(SIGSEGV, &once, NULL), 0);
}

static void a_destroyed_heap_outlasts_the_readers_that_could_see_it(void **state)
{
    (void)state;
    lock_a_page();
    size_t built_in_length = fit_format_stats(NULL, 0, FIT_FORMAT_JSON);
    assert_true(built_in_length < page_size);
    fit_heap *heaps[HEAPS];
    for (size_t i = 0; i < HEAPS; i++) {
        heaps[i] = fit_heap_create(NULL, NULL);
        assert_non_null(heaps[i]);
    }
    pthread_t slow, last;
    assert_int_equal(pthread_create(&slow, NULL, read_slowly, &built_in_length), 0);
    sem_wait(&stalled);

    for (size_t i = 1; i < HEAPS; i++)
        fit_heap_destroy(heaps[i]); /* does not wait for the reader */
    assert_int_equal(descriptors_mapped(heaps), HEAPS);

    /* The last of the batch unmaps them all, but only after a grace period. */
    assert_int_equal(pthread_create(&last, NULL, destroy, heaps[0]), 0);
    struct timespec deadline = {.tv_sec = time(NULL) + 1 + PATIENCE_SECONDS};
    bool last_has_ended = pthread_timedjoin_np(last, NULL, &deadline) == 0;
    assert_int_equal(descriptors_mapped(heaps), HEAPS);

    sem_post(&resume);
    pthread_join(slow, NULL);
    if (!last_has_ended)
        pthread_join(last, NULL);
    assert_int_equal(descriptors_mapped(heaps), 0);
}

int main(void)
{
    sem_init(&stalled, 0, 0);
    sem_init(&resume, 0, 0);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_destroyed_heap_outlasts_the_readers_that_could_see_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
