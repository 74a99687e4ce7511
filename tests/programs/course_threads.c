/* Usage: course_threads lock|nolock|both|ff THREADS BLOCKS MAX_SIZE
 * Measures as the thread-safe assignment does, and prints how far the break moved, then the
 * segment. The threads take turns and call malloc too, so that every heap's growth is cut into. */
#include "my_malloc.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_THREADS = 64, TURNS = 32 };

static void *(*takes[2])(size_t);
static size_t blocks, max_size;
static pthread_barrier_t turn;

struct item {
    struct item *previous;
    char *from_malloc;
    size_t size;
};

static void *work(void *index)
{
    size_t random = (size_t)index;
    struct item *last = NULL;
    pthread_barrier_wait(&turn);
    for (size_t i = 0; i < blocks; i++) {
        random = random * 6364136223846793005U + 1442695040888963407U;
        size_t size = sizeof *last + (random >> 33) % max_size;
        struct item *item = takes[i % 2](size);
        memset(item, 1, size);
        *item = (struct item){last, malloc(size), size};
        memset(item->from_malloc, 2, size);
        last = item;
        if (i % (blocks / TURNS + 1) == 0)
            pthread_barrier_wait(&turn);
    }
    pthread_barrier_wait(&turn);
    return last;
}

static void check_and_free(struct item *item)
{
    while (item) {
        struct item *previous = item->previous;
        if (item->from_malloc[item->size - 1] != 2 ||
            (item->size > sizeof *item && ((char *)item)[item->size - 1] != 1))
            abort();
        free(item->from_malloc);
        ts_free_nolock(item);
        item = previous;
    }
}

int main(int argc, char **argv)
{
    size_t count = argc == 5 ? strtoul(argv[2], NULL, 10) : 0;
    if (count == 0 || count > MAX_THREADS)
        return 2;
    blocks = strtoul(argv[3], NULL, 10);
    max_size = strtoul(argv[4], NULL, 10);
    takes[0] = takes[1] = strcmp(argv[1], "nolock") == 0 ? ts_malloc_nolock
                          : strcmp(argv[1], "ff") == 0   ? ff_malloc
                                                         : ts_malloc_lock;
    if (strcmp(argv[1], "both") == 0)
        takes[1] = ts_malloc_nolock;

    pthread_t threads[MAX_THREADS];
    void *lists[MAX_THREADS];
    pthread_barrier_init(&turn, NULL, (unsigned)count);
    char *start = sbrk(0);
    for (size_t i = 0; i < count; i++) {
        if (pthread_create(&threads[i], NULL, work, (void *)i) != 0)
            return 1;
    }
    for (size_t i = 0; i < count; i++)
        pthread_join(threads[i], &lists[i]);
    printf("%ld %lu\n", (long)((char *)sbrk(0) - start), get_data_segment_size());
    for (size_t i = 0; i < count; i++)
        check_and_free(lists[i]);
    return get_data_segment_free_space_size() != get_data_segment_size();
}
