/* A student's answer to a later edition of the malloc lab: one list with 4-byte links, from which
 * only a block of the same size is used again. -DFAULT=NAME plants a mistake. */
#include "memlib.h"

#include <stdint.h>
#include <stdio.h>

#ifdef DRIVER
#define malloc mm_malloc
#define free mm_free
#define realloc mm_realloc
#endif

enum { NONE, COPIES_HALF, NO_ROOM_FOR_HEADER, NEVER_REUSES, CANNOT_START };

#ifndef FAULT
#define FAULT NONE
#endif

typedef struct header {
    uint32_t size, next;
} header;

static uint32_t first_free;

static header *header_at(uint32_t link)
{
    return (header *)(uintptr_t)link;
}

int mm_init(void)
{
    first_free = 0;
    return FAULT == CANNOT_START ? -1 : 0;
}

void *malloc(size_t size)
{
    size = (size + 7) / 8 * 8;
    for (uint32_t *link = &first_free; *link; link = &header_at(*link)->next) {
        header *block = header_at(*link);
        if (block->size == size) {
            *link = block->next;
            return block + 1;
        }
    }
    header *block = mem_sbrk((int)(size + (FAULT == NO_ROOM_FOR_HEADER ? 0 : sizeof *block)));
    if (block == (void *)-1)
        return NULL;
    fprintf(stderr, "a new block of %zu bytes\n", size);
    block->size = (uint32_t)size;
    return block + 1;
}

void free(void *ptr)
{
    header *block = (header *)ptr - 1;
    block->next = first_free;
    first_free = FAULT == NEVER_REUSES ? 0 : (uint32_t)(uintptr_t)block;
}

void *realloc(void *ptr, size_t size)
{
    size_t old_size = ((header *)ptr - 1)->size, kept = old_size < size ? old_size : size;
    void *moved = size ? malloc(size) : NULL;
    if (moved)
        mem_memcpy(moved, ptr, FAULT == COPIES_HALF ? kept / 2 : kept);
    free(ptr);
    return moved;
}
