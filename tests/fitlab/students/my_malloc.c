/* A student's answer to the coursework: a list of all blocks in address order, with splitting and
 * merging. It prints as it goes. -DFAULT=NAME plants a mistake. */
#include <assert.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    NONE,
    STAYS_FREE,
    ODD_SIZES,
    VARIABLE,
    SCRIBBLES,
    CRASHES,
    RECURSES,
    ASSERTS,
    EXITS,
    SPINS,
    REFUSES,
    FORGETS_HEADERS,
    SHARES_WITHOUT_LOCK,
    IS_SLOW
};

#ifndef FAULT
#define FAULT NONE
#endif

enum { UNLUCKY_SIZE = 416 }; /* which sets some of the mistakes off */

typedef struct header {
    size_t size;
    struct header *next, *previous;
    bool is_free;
} header;

static header *first, *last;
static unsigned long segment, free_space;

static header *grow(size_t size)
{
    header *block = sbrk((intptr_t)(sizeof *block + size));
    if (block == (void *)-1)
        return NULL;
    printf("the heap grows by %zu\n", size);
    *block = (header){size, NULL, last, false};
    *(last ? &last->next : &first) = block;
    segment += size + (FAULT == FORGETS_HEADERS ? 0 : sizeof *block);
    return last = block;
}

static void split(header *block, size_t size)
{
    if (block->size < size + 2 * sizeof *block)
        return;
    header *rest = (header *)((char *)(block + 1) + size);
    *rest = (header){block->size - size - sizeof *rest, block->next, block, true};
    *(block->next ? &block->next->previous : &last) = rest;
    block->next = rest;
    block->size = size;
}

static size_t recurse(size_t depth)
{
    volatile size_t next = depth + 1;
    return next == 0 ? 0 : recurse(next) + next;
}

static void go_wrong(void)
{
    static header *volatile nowhere;
    assert(FAULT != ASSERTS);
    if (FAULT == CRASHES)
        nowhere->size = 0; // NOLINT(clang-analyzer-core.NullDereference): the planted mistake
    if (FAULT == RECURSES)
        segment += recurse(0);
    if (FAULT == EXITS)
        exit(3);
    while (FAULT == SPINS && !nowhere)
        continue;
}

static void *take(size_t size, bool is_best)
{
    static long variable[UNLUCKY_SIZE];
    if (size == UNLUCKY_SIZE && first) {
        go_wrong();
        if (FAULT == VARIABLE || FAULT == REFUSES)
            return FAULT == VARIABLE ? variable : NULL;
    }
    if (FAULT == IS_SLOW)
        usleep(1000);
    size = FAULT == ODD_SIZES ? size + 1 : (size + 7) / 8 * 8;
    header *chosen = NULL;
    for (header *each = free_space ? first : NULL; each && (is_best || !chosen); each = each->next)
        if (each->is_free && each->size >= size && (!chosen || each->size < chosen->size))
            chosen = each;
    if (!chosen)
        return (chosen = grow(size)) ? chosen + 1 : NULL;
    split(chosen, size);
    chosen->is_free = FAULT == STAYS_FREE;
    free_space -= chosen->size + sizeof *chosen;
    return chosen + 1;
}

static void merge_with_next(header *block)
{
    if (!block || !block->is_free || !block->next || !block->next->is_free)
        return;
    block->size += sizeof *block + block->next->size;
    block->next = block->next->next;
    *(block->next ? &block->next->previous : &last) = block;
}

void ff_free(void *ptr)
{
    header *block = (header *)ptr - 1;
    if (FAULT == SCRIBBLES && block->previous)
        ((long *)block)[-1] = 0;
    block->is_free = true;
    free_space += block->size + sizeof *block;
    merge_with_next(block);
    merge_with_next(block->previous);
}

void *ff_malloc(size_t size)
{
    return take(size, false);
}

#ifdef WITH_BEST_FIT
void *bf_malloc(size_t size)
{
    return take(size, true);
}

void bf_free(void *ptr)
{
    ff_free(ptr);
}
#endif

#ifndef WITHOUT_FIGURES
unsigned long get_data_segment_size(void)
{
    return segment;
}

unsigned long get_data_segment_free_space_size(void)
{
    return free_space;
}
#endif

#ifdef WITH_THREADS
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void *ts_malloc_lock(size_t size)
{
    static void *volatile newest;
    pthread_mutex_lock(&lock);
    void *block = newest = take(size, false);
    pthread_mutex_unlock(&lock);
    if (FAULT != SHARES_WITHOUT_LOCK)
        return block;
    usleep(1);
    return newest;
}

void ts_free_lock(void *ptr)
{
    pthread_mutex_lock(&lock);
    ff_free(ptr);
    pthread_mutex_unlock(&lock);
}
#endif
