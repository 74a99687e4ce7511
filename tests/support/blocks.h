/* Blocks of the family under test that carry a pattern, and threads to use them. */
#ifndef TESTS_SUPPORT_BLOCKS_H
#define TESTS_SUPPORT_BLOCKS_H

#include "support/check.h"

#include <pthread.h>
#include <stdint.h>
#include <sys/types.h>

/* One size for each way in which the main heap serves a request. */
#define SLAB_SIZE ((size_t)48)
#define LARGEST_SLAB_SIZE KIB
#define CACHED_SIZE (2 * KIB)
#define TAGGED_SIZE (40 * KIB)
#define LARGE_SIZE (2 * MIB)
#define MAPPED_SIZE (33 * MIB)

#define BINNED_SIZES SLAB_SIZE, LARGEST_SLAB_SIZE, CACHED_SIZE, TAGGED_SIZE, LARGE_SIZE
#define EVERY_SIZE BINNED_SIZES, MAPPED_SIZE

typedef struct block {
    unsigned char *ptr;
    size_t size;
} block;

/* The pattern depends on the address, so blocks that overlap spoil each other's. It covers all of a
 * small block, and the ends and some bytes between of a large one. */
void block_mark(block marked);
bool block_is_intact(block marked);

block block_try(size_t size); /* `ptr` is NULL on failure, which must have been ENOMEM */
block block_take(size_t size);
void block_give(block marked); /* checks the pattern first; ignores a NULL `ptr` */

/* Blocks of at least 8 bytes, linked through their first word, with every page touched. */
void chain_push(void **chain, void *ptr, size_t size);
void *chain_take(size_t count, size_t size);
void chain_give(void *chain);

/* Takes and frees blocks of sizes up to 256 KiB, and leaves none. */
void churn(unsigned seed, size_t steps);

/* In the same way on every run. */
void shuffle(void **pointers, size_t count);

bool is_aligned(const void *ptr, size_t alignment);
bool is_filled(const void *ptr, int byte, size_t size);

pthread_t thread_start(void *(*run)(void *), void *argument);
void thread_join(pthread_t thread);

/* Threads that call `step` over and over, each at least once before the start returns. */
void background_start(void (*step)(unsigned round));
void background_churn(unsigned round);
void background_stop_all(void);

/* Runs `body` in a forked child, which must exit. Waiting gives its exit status. */
pid_t child_start(int (*body)(void));
int child_wait(pid_t child);
int in_child(int (*body)(void));

#endif
