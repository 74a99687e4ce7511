/* A process that holds the drop-in and another of our libraries. Run with limit=64M.
 *
 * The fork handlers here stand for those of any library that starts early. The allocator's must
 * still run after them, or a fork waits for a thread that it has itself stopped. */
#include "support/check.h"

#include <fitalloc.h>
#include <malloc.h>
#include <pthread.h>
#include <semaphore.h>
#include <string.h>
#include <sys/wait.h>

enum { HANG_SECONDS = 30 };

static sem_t fork_has_begun, thread_has_allocated;

static void wait_for_the_thread(void)
{
    sem_post(&fork_has_begun);
    sem_wait(&thread_has_allocated);
}

static void install_handler(void)
{
    CHECK(pthread_atfork(wait_for_the_thread, NULL, NULL) == 0);
}

static void (*preinit_entry)(void)
    __attribute__((used, section(".preinit_array"))) = install_handler;

static void *allocate_during_the_fork(void *unused)
{
    sem_wait(&fork_has_begun);
    free(malloc(MIB));
    fit_free(fit_malloc(MIB));
    sem_post(&thread_has_allocated);
    return unused;
}

static void check_fork(void)
{
    pthread_t thread;
    int status;
    CHECK(sem_init(&fork_has_begun, 0, 0) == 0 && sem_init(&thread_has_allocated, 0, 0) == 0);
    CHECK(pthread_create(&thread, NULL, allocate_during_the_fork, NULL) == 0);
    pid_t child = fork();
    if (child == 0)
        _exit(!malloc(MIB) || !fit_malloc(MIB));
    CHECK(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    CHECK(pthread_join(thread, NULL) == 0);
}

static void check_options_reach_both(void)
{
    void *by_malloc = malloc(128 * MIB);
    CHECK(!by_malloc && !fit_malloc(128 * MIB));
}

static void check_trim_reaches_malloc(void)
{
    void *ptr = malloc(100 * KIB);
    CHECK(ptr);
    free(memset(ptr, 1, 100 * KIB));
    size_t before = mallinfo2().fordblks;
    CHECK(malloc_trim(0) == 1);
    CHECK_AT_MOST(mallinfo2().fordblks + 64 * KIB, before);
}

int main(void)
{
    alarm(HANG_SECONDS);
    check_fork();
    check_options_reach_both();
    check_trim_reaches_malloc();
    return 0;
}
