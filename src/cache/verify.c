#include "cache/verify.h"

#include "cache/central_objects.h"
#include "cache/threads.h"
#include "heap/damage.h"
#include "heap/verify.h"

/* The program may have stored the bytes of a canary, so the object must be found in a list too. It
 * may be moving between a thread's list and its slab, so each is searched twice. */
static bool object_is_free(unsigned size_class, void *object)
{
    for (int pass = 0; pass < 2 && seems_free(object); pass++) {
        if (central_holds_object(object) || caches_list(size_class, object))
            return true;
        if (pass == 0 && !is_single_threaded() && entry_is_slab(entry_at(object)))
            os_nap();
    }
    return false;
}

static size_t verify_object(const void *ptr, map_entry entry, enum call call)
{
    unsigned size_class = entry_class(entry);
    size_t size = class_size(size_class), back = (size_t)-entry_place(entry, ptr);
    char *object = (char *)ptr - (size - back % size) % size;
    bool is_in_object = entry_at(object) == entry &&
                        place_is_object(place_tests[size_class], entry_place(entry, object));
    bool is_free = is_in_object && object_is_free(size_class, object);
    if (!is_free && place_is_object(place_tests[size_class], entry_place(entry, ptr)))
        return size;
    misuse_report(is_free ? FIT_MISUSE_FREED_BLOCK : FIT_MISUSE_INTERIOR_POINTER, call, ptr);
    return 0;
}

static size_t verify_block(const void *ptr, enum call call)
{
    tag head = heap_verify(&main_heap, ptr);
    if (UNLIKELY(!head) && !(head = heap_verify_state(&main_heap, ptr, BLOCK_MAPPED)) &&
        !(head = heap_verify_state(&main_heap, ptr, BLOCK_SAMPLED))) {
        heap_report_pointer(&main_heap, ptr, call);
        return 0;
    }
    if (block_is_overrun(ptr)) {
        misuse_report(FIT_MISUSE_DAMAGED_TAG, call, ptr);
        return 0;
    }
    /* A block that was an object until its slab was dissolved may be in a list of free ones. */
    size_t payload = block_usable_size(ptr);
    if (UNLIKELY(payload <= MAX_OBJECT_SIZE) && tag_state(head) == BLOCK_USED &&
        object_is_free(object_class_for(payload), (void *)ptr)) {
        misuse_report(FIT_MISUSE_FREED_BLOCK, call, ptr);
        return 0;
    }
    return payload;
}

size_t verify_slowly(const void *ptr, map_entry entry, enum call call)
{
    return entry_is_slab(entry) ? verify_object(ptr, entry, call) : verify_block(ptr, call);
}
