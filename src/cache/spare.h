/* A thread's spare is one cached block, from which it cuts requests that no hole fits closely, and
 * which it extends with blocks that it frees in a row. Threads that take or free many blocks at
 * once would otherwise queue, for each of them, at the bin of the heap's largest free block. */
#ifndef FITALLOC_CACHE_SPARE_H
#define FITALLOC_CACHE_SPARE_H

#include "heap/heap.h"

#define MAX_SPARE_SIZE (256 * KIB) /* dozens of usual blocks, and little to strand in a thread */

/* Written only by its thread. */
struct spare {
    struct block *block; /* its head says BLOCK_CACHED */
    counter size;        /* 0 if there is none */
    size_t capacity;
    struct span last_offered;
};

/* Whether a request should be cut from a spare rather than from a hole. */
bool spare_suits(const struct spare *spare, size_t size);

/* A used block of at least `size` bytes, or NULL. */
struct block *spare_take(struct spare *spare, size_t size);

/* Cuts a used block down to `size`. The rest replaces the spare. */
void spare_keep_rest(struct spare *spare, struct block *block, size_t size);

/* Takes a used block if it is next to the spare, or to the block that was offered last. */
bool spare_offer(struct spare *spare, struct block *block, size_t size);

void spare_release(struct spare *spare);

#endif
