/* jemalloc's extended calls. A program that is linked to jemalloc mixes them with the standard
 * ones, so both must reach one heap. Arenas and caches in the flags are ignored.
 *
 * They go through malloc and free by name, and so stay right where the program has a malloc of its
 * own: some libraries use sdallocx for any block, if only the name exists.
 *
 * There is no mallctl, on purpose. Programs take that name for proof of jemalloc. */
#include "block/block.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#define FLAG_LOG2_ALIGNMENT 0x3f
#define FLAG_ZERO 0x40

/* Weak, as some programs bring stand-ins, which must not clash with the archive. */
#define EXTENSION PUBLIC __attribute__((weak))

static size_t alignment_in(int flags)
{
    return (size_t)1 << (flags & FLAG_LOG2_ALIGNMENT);
}

static bool is_overaligned(int flags)
{
    return alignment_in(flags) > BLOCK_ALIGNMENT;
}

/* Up to the usable size, which the caller may rely on. Not inline, or _FORTIFY_SOURCE would hold
 * the write to the size that was asked for. */
static NOINLINE void zero_from(char *block, size_t offset)
{
    size_t usable = malloc_usable_size(block);
    if (usable > offset)
        memset(block + offset, 0, usable - offset);
}

EXTENSION void *mallocx(size_t size, int flags)
{
    size = max_size(size, 1);
    if (!is_overaligned(flags) && !(flags & FLAG_ZERO))
        return malloc(size);
    /* calloc leaves fresh pages untouched. */
    void *block =
        is_overaligned(flags) ? aligned_alloc(alignment_in(flags), size) : calloc(1, size);
    if (block && (flags & FLAG_ZERO))
        zero_from(block, is_overaligned(flags) ? 0 : size);
    return block;
}

/* realloc may move a block to any address, and by then the old one could not be kept on failure. */
static void *resize_aligned(void *ptr, size_t old_size, size_t size, size_t alignment)
{
    bool can_stay = size <= old_size && is_aligned(ptr, alignment);
    if (can_stay && old_size / 2 <= max_size(size, alignment))
        return ptr;
    void *moved = aligned_alloc(alignment, size);
    if (!moved)
        return can_stay ? ptr : NULL;
    memcpy(moved, ptr, min_size(size, old_size));
    free(ptr);
    return moved;
}

EXTENSION void *rallocx(void *ptr, size_t size, int flags)
{
    size = max_size(size, 1);
    if (!ptr)
        return mallocx(size, flags);
    if (!is_overaligned(flags) && !(flags & FLAG_ZERO))
        return realloc(ptr, size);
    size_t old_size = malloc_usable_size(ptr);
    if (old_size == 0) /* a bad pointer, which has been reported */
        return NULL;
    void *block = is_overaligned(flags) ? resize_aligned(ptr, old_size, size, alignment_in(flags))
                                        : realloc(ptr, size);
    if (block && (flags & FLAG_ZERO))
        zero_from(block, min_size(size, old_size));
    return block;
}

EXTENSION size_t sallocx(const void *ptr, int flags)
{
    (void)flags;
    return malloc_usable_size((void *)ptr);
}

/* Resizing in place may always be refused, by giving the present size. No new byte then needs
 * zeroing, and the alignment stays. */
EXTENSION size_t xallocx(void *ptr, size_t size, size_t extra, int flags)
{
    (void)size;
    (void)extra;
    return sallocx(ptr, flags);
}

EXTENSION void dallocx(void *ptr, int flags)
{
    (void)flags;
    free(ptr);
}

EXTENSION void sdallocx(void *ptr, size_t size, int flags)
{
    (void)size;
    (void)flags;
    free(ptr);
}

/* Callers use this many bytes without asking again. A block's usable size depends on what was
 * free, so only the request itself can be promised. */
EXTENSION size_t nallocx(size_t size, int flags)
{
    return size > MAX_REQUEST || alignment_in(flags) > MAX_REQUEST ? 0 : max_size(size, 1);
}
