/* A free reads its block's foot, which shares a cache line with the head and the first bytes of the
 * next block. If another thread is using that one, the line bounces between their cores. So once a
 * process has threads, a block of a class is followed by a spacer: a taken block of one line, which
 * stays with it until it is resized or merged. The caller holds no lock. */
#ifndef FITALLOC_CACHE_SPACER_H
#define FITALLOC_CACHE_SPACER_H

#include "heap/alloc.h"

#define SPACER_SIZE ((size_t)64)

/* Atomic, with no lock. */
INTERNAL _Atomic size_t spacer_bytes;

bool spacer_is_wanted(const struct request *request);

/* Makes a spacer of the end of a used block. */
void spacer_split_off(struct block *block);

/* Makes a used or cached block's spacer, if it has one, part of it again. Returns its head. */
tag spacer_absorb(struct block *block, tag head);

#endif
