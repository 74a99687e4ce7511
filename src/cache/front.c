#include "cache/front.h"

#include <string.h>

void front_free_slow(void *ptr, owner entry)
{
    if (owner_object_class(entry) != 0)
        object_free_slow(ptr, entry);
    else if (ptr)
        tagged_verify_and_free(ptr);
}

size_t front_block_usable_size(const void *ptr)
{
    return ptr ? sub_or_zero(tag_size(tagged_verify(ptr, CALL_SIZE_QUERY)), BLOCK_OVERHEAD) : 0;
}

void *front_alloc_aligned(size_t alignment, size_t size)
{
    if (size > MAX_OBJECT_SIZE || alignment > MAX_OBJECT_SIZE)
        return tagged_alloc_aligned(size, alignment);
    return object_alloc(object_class_for(round_up(max_size(size, 1), alignment)));
}

void *front_alloc_zeroed(size_t size)
{
    if (size > MAX_OBJECT_SIZE)
        return tagged_alloc_zeroed(size);
    unsigned object_class = object_class_for(size);
    void *object = object_alloc(object_class);
    return object ? memset(object, 0, object_size(object_class)) : NULL;
}
