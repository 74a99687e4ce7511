#include "cache/front.h"
#include "heap/mapped.h"
#include "heap/resize.h"

#include <string.h>

/* A block that must move to grow gets at least this fraction more, so that growing in small steps
 * copies a linear amount. A surplus no larger than that is not worth splitting off. */
#define SLACK_FRACTION 4

static void *realloc_object(void *object, owner entry, size_t size)
{
    if (!object_verify(object, entry, CALL_REALLOC))
        return fail(EINVAL);
    if (UNLIKELY(size == 0)) {
        object_free_slow(object, entry);
        return NULL;
    }
    size_t old_size = object_size(owner_object_class(entry));
    if (size <= old_size && old_size / 2 <= round_up(size, BLOCK_ALIGNMENT))
        return object;
    void *moved = front_alloc(size);
    if (UNLIKELY(!moved))
        return size <= old_size ? object : NULL;
    memcpy(moved, object, min_size(size, old_size));
    if (!object_try_free(object, entry))
        object_free_slow(object, entry);
    return moved;
}

/* Returns a block with the contents of `block`, which is then gone; or NULL. */
static void *move_block(struct block *block, tag head, size_t size)
{
    if (tag_state(head) == BLOCK_MAPPED) {
        struct block *moved = mapped_resize(&main_heap, block, size);
        if (moved)
            return moved;
    }
    void *moved = front_alloc(size - BLOCK_OVERHEAD);
    if (moved) {
        memcpy(moved, block, min_size(size, tag_size(head)) - BLOCK_OVERHEAD);
        tagged_free(block, head);
    }
    return moved;
}

/* A little extra saves a block that grows by a few bytes at a time a trip to the bins for each. */
static bool extend_block(struct block *block, size_t old_size, size_t size)
{
    size_t roomy =
        old_size + round_up(min_size(old_size / SLACK_FRACTION / 2, MIN_PAGE), BLOCK_ALIGNMENT);
    return (roomy > size && heap_extend_block(&main_heap, block, roomy)) ||
           heap_extend_block(&main_heap, block, size);
}

static NOINLINE void *realloc_block(struct block *block, size_t request)
{
    tag head = tagged_verify(block, CALL_REALLOC);
    if (!head)
        return fail(EINVAL);
    if (request == 0) {
        tagged_free(block, head);
        return NULL;
    }
    if (request > MAX_REQUEST)
        return fail(ENOMEM);
    size_t size = block_size_for(request);
    size_t old_size = tag_size(head);
    bool is_mapped = tag_state(head) == BLOCK_MAPPED;

    if (size <= old_size) {
        if (old_size - size <= old_size / SLACK_FRACTION)
            return block;
        struct block *moved = is_mapped ? mapped_resize(&main_heap, block, size) : NULL;
        if (!is_mapped)
            heap_shrink_block(&main_heap, block, size);
        return moved ? moved : block;
    }
    if (!is_mapped && extend_block(block, old_size, size))
        return block;
    size_t roomy = round_up(old_size + old_size / SLACK_FRACTION, BLOCK_ALIGNMENT);
    void *moved = roomy > size ? move_block(block, head, roomy) : NULL;
    return moved ? moved : move_block(block, head, size);
}

void *front_realloc(void *ptr, size_t size)
{
    owner entry = owner_at(ptr);
    return owner_object_class(entry) ? realloc_object(ptr, entry, size) : realloc_block(ptr, size);
}
