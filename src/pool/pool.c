/* The compact pool: first fit over a caller's buffer. It calls nothing outside this file.
 *
 * Blocks follow each other without gaps, each a 2-byte header and a payload. The header holds an
 * in-use bit and 15 bits of payload size. Every block but the last spans a multiple of the
 * alignment, so every payload is aligned. No two free blocks are adjacent. With no links and no
 * foot tags, each call walks from the first block, and writes only once it is sure to succeed. */
#include "fitalloc.h"

#include <stdbool.h>

enum {
    HEADER_BYTES = 2,
    IN_USE = 0x8000,
    MAX_BUFFER_BYTES = 32768 /* so that the largest payload fits in 15 bits */
};

/* What fit_pool.opaque holds. A pool of all zeros has no blocks. */
enum { FIRST_HEADER, END, ALIGNMENT, BUFFER };

typedef struct block {
    unsigned char *header;
    size_t size; /* of the payload */
    bool in_use;
} block;

static unsigned char *pool_start(const fit_pool *pool)
{
    return (unsigned char *)pool->opaque[FIRST_HEADER];
}

static unsigned char *pool_end(const fit_pool *pool)
{
    return (unsigned char *)pool->opaque[END];
}

/* The bytes from `address` up to the next multiple of `alignment`. */
static size_t padding(uintptr_t address, size_t alignment)
{
    return -address & (alignment - 1);
}

static unsigned char *block_payload(block each)
{
    return each.header + HEADER_BYTES;
}

static unsigned char *block_end(block each)
{
    return block_payload(each) + each.size;
}

/* Byte by byte, because a header may sit at an odd address. */
static void block_write(block each)
{
    size_t bits = each.size | (each.in_use ? IN_USE : 0);
    each.header[0] = (unsigned char)bits;
    each.header[1] = (unsigned char)(bits >> 8);
}

/* Returns false if the pool cannot have written this header. */
static inline bool block_read(const fit_pool *pool, unsigned char *header, block *found)
{
    size_t room = (size_t)(pool_end(pool) - header);
    if (room <= HEADER_BYTES)
        return false;
    size_t bits = header[0] | (size_t)header[1] << 8;
    *found = (block){header, bits & (IN_USE - 1), bits & IN_USE};
    size_t span = HEADER_BYTES + found->size;
    return span == room ||
           (span < room && found->size > 0 && padding(span, pool->opaque[ALIGNMENT]) == 0);
}

/* A remainder with no room for a header and one byte stays with the block. */
static void block_take(const fit_pool *pool, block hole, size_t size)
{
    size += padding(HEADER_BYTES + size, pool->opaque[ALIGNMENT]);
    if (hole.size > size + HEADER_BYTES) {
        block_write((block){block_payload(hole) + size, hole.size - size - HEADER_BYTES, false});
        hole.size = size;
    }
    hole.in_use = true;
    block_write(hole);
}

static fit_pool_error find_hole(const fit_pool *pool, size_t size, block *hole)
{
    if (!pool_start(pool))
        return FIT_POOL_BAD_BUFFER;
    if (size == 0)
        return FIT_POOL_ZERO_SIZE;
    if (size > (size_t)(pool_end(pool) - pool_start(pool)) - HEADER_BYTES)
        return FIT_POOL_TOO_LARGE;
    for (unsigned char *at = pool_start(pool); at < pool_end(pool); at = block_end(*hole)) {
        if (!block_read(pool, at, hole))
            return FIT_POOL_DAMAGED;
        if (!hole->in_use && hole->size >= size)
            return FIT_POOL_OK;
    }
    return FIT_POOL_FULL;
}

/* Finds the used block whose payload starts at `ptr`, and the one before it, if there is one. */
static fit_pool_error find_used(const fit_pool *pool, unsigned char *ptr, block *previous,
                                block *found)
{
    if ((uintptr_t)ptr < pool->opaque[BUFFER] || (uintptr_t)ptr >= pool->opaque[END])
        return FIT_POOL_OUTSIDE;
    for (unsigned char *at = pool_start(pool);; at = block_end(*found)) {
        if (!block_read(pool, at, found))
            return FIT_POOL_DAMAGED;
        if (ptr < block_end(*found))
            break;
        *previous = *found;
    }
    /* A freed block may have been merged away, so any payload address in a hole counts. */
    if (!found->in_use && ptr >= block_payload(*found) &&
        padding((uintptr_t)ptr, pool->opaque[ALIGNMENT]) == 0)
        return FIT_POOL_ALREADY_FREE;
    return ptr == block_payload(*found) ? FIT_POOL_OK : FIT_POOL_NOT_A_BLOCK;
}

static block merge(block lower, block upper)
{
    return (block){lower.header, lower.size + HEADER_BYTES + upper.size, false};
}

fit_pool_error fit_pool_init(fit_pool *pool, void *buffer, size_t size, size_t alignment)
{
    if (alignment == 0 || (alignment & (alignment - 1)) != 0)
        return FIT_POOL_BAD_ALIGNMENT;
    uintptr_t start = (uintptr_t)buffer;
    size_t skipped = padding(start + HEADER_BYTES, alignment);
    if (!buffer || size > MAX_BUFFER_BYTES || size <= skipped + HEADER_BYTES)
        return FIT_POOL_BAD_BUFFER;

    pool->opaque[BUFFER] = start;
    pool->opaque[FIRST_HEADER] = start + skipped;
    pool->opaque[END] = start + size;
    pool->opaque[ALIGNMENT] = alignment;
    block_write((block){pool_start(pool), size - skipped - HEADER_BYTES, false});
    return FIT_POOL_OK;
}

void *fit_pool_malloc(fit_pool *pool, size_t size, fit_pool_error *error)
{
    block hole;
    fit_pool_error result = find_hole(pool, size, &hole);
    if (error)
        *error = result;
    if (result != FIT_POOL_OK)
        return NULL;
    block_take(pool, hole, size);
    return block_payload(hole);
}

fit_pool_error fit_pool_free(fit_pool *pool, void *ptr)
{
    if (!ptr)
        return FIT_POOL_OK;
    /* A missing neighbour counts as in use. */
    block previous = {.in_use = true}, next = {.in_use = true}, freed;
    fit_pool_error error = find_used(pool, ptr, &previous, &freed);
    if (error != FIT_POOL_OK)
        return error;
    if (block_end(freed) < pool_end(pool) && !block_read(pool, block_end(freed), &next))
        return FIT_POOL_DAMAGED;

    freed.in_use = false;
    if (!next.in_use)
        freed = merge(freed, next);
    if (!previous.in_use)
        freed = merge(previous, freed);
    block_write(freed);
    return FIT_POOL_OK;
}

const char *fit_pool_strerror(fit_pool_error error)
{
    static const char *const messages[] = {
        [FIT_POOL_OK] = "no error",
        [FIT_POOL_BAD_BUFFER] = "the buffer is missing, over 32 KiB, or too small for one block",
        [FIT_POOL_BAD_ALIGNMENT] = "the alignment is not a power of two",
        [FIT_POOL_ZERO_SIZE] = "the size is 0",
        [FIT_POOL_TOO_LARGE] = "the size would not fit even in the empty pool",
        [FIT_POOL_FULL] = "no hole in the pool is large enough",
        [FIT_POOL_OUTSIDE] = "the pointer is outside the pool",
        [FIT_POOL_NOT_A_BLOCK] = "the pointer is not the start of a block",
        [FIT_POOL_ALREADY_FREE] = "the block is already free",
        [FIT_POOL_DAMAGED] = "a block's header was overwritten",
    };
    return (size_t)error < sizeof messages / sizeof messages[0] ? messages[error] : "unknown error";
}
