#include "storm.h"

#include <errno.h>
#include <fitalloc.h>
#include <my_malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SLOTS = 512, STEPS = 200, MARKED_BYTES = 64 };

static void *_Atomic slots[SLOTS];
static atomic_bool is_over;

static void *marked(unsigned char *block, unsigned seed)
{
    REQUIRE(block);
    return memset(block, (int)seed, MARKED_BYTES);
}

static unsigned char *checked(unsigned char *block)
{
    REQUIRE(!block || memcmp(block, block + 1, MARKED_BYTES - 1) == 0);
    return block;
}

/* Blocks pass from thread to thread. No call that succeeds may change errno. */
static void *trade(void *argument)
{
    unsigned *seed = argument;
    for (int i = 0; i < STEPS; i++) {
        size_t size = MARKED_BYTES + (size_t)rand_r(seed) % ((size_t)16 << rand_r(seed) % 15);
        void *_Atomic *slot = &slots[rand_r(seed) % SLOTS];
        errno = EDOM;
        void *block = i % 4 == 0   ? fit_realloc(checked(atomic_exchange(slot, NULL)), size)
                      : i % 4 == 1 ? fit_calloc(1, size)
                      : i % 8 == 2 ? fit_aligned_alloc(256, size)
                                   : fit_malloc(size);
        fit_free(checked(atomic_exchange(slot, marked(block, *seed))));
        REQUIRE(errno == EDOM);
    }
    return NULL;
}

static void *trade_on_new_thread(void *seed)
{
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, trade, seed) == 0 && pthread_join(thread, NULL) == 0);
    return NULL;
}

static void *use_other_heaps(void *seed)
{
    fit_heap *heap = fit_heap_create(NULL, NULL);
    for (int i = 0; i < STEPS; i++) {
        fit_heap_free(heap, marked(fit_heap_malloc(heap, 5000), *(unsigned *)seed));
        bf_free(marked(bf_malloc(100), *(unsigned *)seed));
    }
    fit_heap_destroy(heap);
    return NULL;
}

static void *fork_and_profile(void *seed)
{
    pid_t child = fork();
    if (child == 0) {
        fit_free(fit_malloc(1 << 20));
        _exit(0);
    }
    int status;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    if (rand_r(seed) % 64 == 0) {
        REQUIRE(fit_profile_start() == 0);
        trade(seed);
        fit_profile_stop();
    }
    usleep(20 * 1000);
    return NULL;
}

static struct worker {
    void *(*step)(void *seed);
    pthread_t thread;
} workers[] = {{.step = trade},           {.step = trade},
               {.step = trade},           {.step = trade_on_new_thread},
               {.step = use_other_heaps}, {.step = fork_and_profile}};

#define WORKERS (sizeof workers / sizeof workers[0])

static void *work(void *argument)
{
    struct worker *self = argument;
    for (unsigned seed = (unsigned)(self - workers); !is_over;)
        self->step(&seed);
    return NULL;
}

void storm_start(void)
{
    for (size_t i = 0; i < WORKERS; i++)
        REQUIRE(pthread_create(&workers[i].thread, NULL, work, &workers[i]) == 0);
}

void storm_stop(void)
{
    is_over = true;
    for (size_t i = 0; i < WORKERS; i++)
        REQUIRE(pthread_join(workers[i].thread, NULL) == 0);
    REQUIRE(fit_heap_check(fit_main_heap(), NULL) == 0);
    REQUIRE(fit_heap_check(fit_policy_heap(), NULL) == 0);
}
