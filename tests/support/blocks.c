#include "support/blocks.h"

#include "support/isolated.h"

#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/wait.h>

enum {
    DENSE_BYTES = 256, /* at each end of a block, where stray tags and links would land */
    SPARSE_STEPS = 64, /* marks between the ends */
    SMALLEST_PAGE = 4096,
    CHURN_SLOTS = 32,
    CHURN_SIZE_BITS = 18,
    MAX_BACKGROUND_THREADS = 8
};

static unsigned char pattern(block marked, size_t offset)
{
    return (unsigned char)(((uintptr_t)marked.ptr >> 4) % 251 + offset);
}

static size_t next_offset(block marked, size_t offset)
{
    if (offset < DENSE_BYTES || offset + DENSE_BYTES >= marked.size)
        return offset + 1;
    size_t next = offset + marked.size / SPARSE_STEPS, tail = marked.size - DENSE_BYTES;
    return next < tail ? next : tail;
}

void block_mark(block marked)
{
    for (size_t i = 0; i < marked.size; i = next_offset(marked, i))
        marked.ptr[i] = pattern(marked, i);
}

bool block_is_intact(block marked)
{
    for (size_t i = 0; i < marked.size; i = next_offset(marked, i))
        if (marked.ptr[i] != pattern(marked, i))
            return false;
    return true;
}

block block_try(size_t size)
{
    errno = 0;
    block taken = {api->take(size), size};
    if (taken.ptr)
        block_mark(taken);
    else
        CHECK(errno == ENOMEM);
    return taken;
}

block block_take(size_t size)
{
    block taken = block_try(size);
    CHECK(taken.ptr && is_aligned(taken.ptr, 16));
    return taken;
}

void block_give(block marked)
{
    if (!marked.ptr)
        return;
    CHECK(block_is_intact(marked));
    api->give(marked.ptr);
}

void chain_push(void **chain, void *ptr, size_t size)
{
    CHECK(ptr);
    for (size_t i = 0; i < size; i += SMALLEST_PAGE)
        ((char *)ptr)[i] = 1;
    *(void **)ptr = *chain;
    *chain = ptr;
}

void *chain_take(size_t count, size_t size)
{
    void *chain = NULL;
    while (count--)
        chain_push(&chain, api->take(size), size);
    return chain;
}

void chain_give(void *chain)
{
    while (chain) {
        void *next = *(void **)chain;
        api->give(chain);
        chain = next;
    }
}

void churn(unsigned seed, size_t steps)
{
    block slots[CHURN_SLOTS] = {0};
    while (steps--) {
        block *slot = &slots[rand_r(&seed) % CHURN_SLOTS];
        int ceiling = 2 << rand_r(&seed) % CHURN_SIZE_BITS;
        block_give(*slot);
        *slot = block_take((size_t)(rand_r(&seed) % ceiling));
    }
    for (size_t i = 0; i < CHURN_SLOTS; i++)
        block_give(slots[i]);
}

void shuffle(void **pointers, size_t count)
{
    for (unsigned seed = 1; count > 1; count--) {
        size_t other = (size_t)rand_r(&seed) % count;
        void *last = pointers[count - 1];
        pointers[count - 1] = pointers[other];
        pointers[other] = last;
    }
}

bool is_aligned(const void *ptr, size_t alignment)
{
    return (uintptr_t)ptr % alignment == 0;
}

bool is_filled(const void *ptr, int byte, size_t size)
{
    const unsigned char *bytes = ptr;
    return size == 0 || (bytes[0] == byte && memcmp(bytes, bytes + 1, size - 1) == 0);
}

pthread_t thread_start(void *(*run)(void *), void *argument)
{
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, run, argument) == 0);
    return thread;
}

void thread_join(pthread_t thread)
{
    CHECK(pthread_join(thread, NULL) == 0);
}

/* Only the main thread starts and stops these. */
static struct background {
    pthread_t thread;
    void (*step)(unsigned round);
    sem_t running;
} background[MAX_BACKGROUND_THREADS];
static size_t background_count;
static atomic_bool stopping;

static void *repeat_step(void *argument)
{
    struct background *self = argument;
    self->step(0);
    sem_post(&self->running);
    for (unsigned round = 1; !stopping; round++)
        self->step(round);
    return NULL;
}

void background_start(void (*step)(unsigned round))
{
    CHECK(background_count < MAX_BACKGROUND_THREADS);
    struct background *next = &background[background_count++];
    next->step = step;
    CHECK(sem_init(&next->running, 0, 0) == 0);
    next->thread = thread_start(repeat_step, next);
    CHECK(sem_wait(&next->running) == 0);
}

void background_churn(unsigned round)
{
    churn(round, 200);
}

void background_stop_all(void)
{
    stopping = true;
    while (background_count)
        thread_join(background[--background_count].thread);
    stopping = false;
}

pid_t child_start(int (*body)(void))
{
    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0)
        _exit(body());
    return child;
}

int child_wait(pid_t child)
{
    int status;
    CHECK(waitpid(child, &status, 0) == child);
    if (WIFSIGNALED(status))
        psignal(WTERMSIG(status), "forked child");
    CHECK(WIFEXITED(status));
    return WEXITSTATUS(status);
}

int in_child(int (*body)(void))
{
    return child_wait(child_start(body));
}
