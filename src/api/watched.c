#include "api/watched.h"

#include "api/uncached.h"
#include "heap/damage.h"
#include "heap/walk.h"

#include <errno.h>
#include <string.h>

/* The last word of the payload holds the size that was asked for. */
static size_t *size_word(const struct block *block)
{
    return (size_t *)block_foot(block, block_size(block)) - 1;
}

static void forbid_block(struct block *block)
{
    checker_forbid(block_left_foot(block), block_size(block) + BLOCK_OVERHEAD);
}

void *watched_alloc(fit_heap *heap, size_t size, fit_policy policy, size_t alignment)
{
    checker_look_away();
    size_t padded = size > MAX_REQUEST ? size : size + sizeof(size_t);
    struct block *block = uncached_alloc_aligned(heap, padded, policy, alignment);
    if (block) {
        *size_word(block) = size;
        forbid_block(block);
        checker_taken(block, size);
    }
    checker_look_back();
    return block;
}

/* Reports a bad pointer, and returns false. */
static bool read_size(fit_heap *heap, const void *ptr, enum call call, size_t *size)
{
    checker_look_away();
    bool is_good = heap_verify(heap, ptr) != 0;
    *size = is_good ? *size_word(ptr) : 0;
    checker_look_back();
    if (!is_good)
        heap_report_pointer(heap, ptr, call);
    return is_good;
}

size_t watched_size(fit_heap *heap, const void *ptr)
{
    size_t size = 0;
    if (ptr)
        read_size(heap, ptr, CALL_SIZE_QUERY, &size);
    return size;
}

void watched_free(fit_heap *heap, void *ptr)
{
    size_t size;
    if (!ptr || !read_size(heap, ptr, CALL_FREE, &size))
        return;
    checker_freed(ptr);
    checker_look_away();
    forbid_block(ptr);
    heap_free(heap, ptr, load_relaxed(block_head(ptr)));
    checker_look_back();
}

/* The block always moves, so that a use of the old pointer shows. */
void *watched_realloc(fit_heap *heap, void *ptr, size_t size)
{
    size_t old_size;
    if (!read_size(heap, ptr, CALL_REALLOC, &old_size)) {
        errno = EINVAL;
        return NULL;
    }
    if (size == 0) {
        watched_free(heap, ptr);
        return NULL;
    }
    void *moved = watched_alloc(heap, size, heap->policy, BLOCK_ALIGNMENT);
    if (moved) {
        memcpy(moved, ptr, min_size(size, old_size));
        watched_free(heap, ptr);
    }
    return moved;
}

static bool announce_free(struct piece piece, void *context)
{
    (void)context;
    if (piece.is_intact && piece.state == BLOCK_USED)
        checker_freed(piece.block);
    return true;
}

void watched_free_all(fit_heap *heap)
{
    heap_freeze(heap);
    heap_for_each_piece(heap, announce_free, NULL);
    heap_thaw(heap);
}
