/* C++'s operators new and delete, under their names in the Itanium ABI.
 *
 * A program may replace just the basic forms, so the others call those, as the standard says.
 * Nothrow new must catch what a new-handler throws, which C cannot: the runtime's own calls ours.
 */
#include "api/dropin/cxx_runtime.h"
#include "api/family.h"

#define OPERATOR(name) __asm__(name) PUBLIC __attribute__((weak))

void *new_one(size_t size) OPERATOR("_Znwm");
void *new_array(size_t size) OPERATOR("_Znam");
void *new_aligned(size_t size, size_t alignment) OPERATOR("_ZnwmSt11align_val_t");
void *new_aligned_array(size_t size, size_t alignment) OPERATOR("_ZnamSt11align_val_t");

void delete_one(void *ptr) OPERATOR("_ZdlPv");
void delete_array(void *ptr) OPERATOR("_ZdaPv");
void delete_aligned(void *ptr, size_t alignment) OPERATOR("_ZdlPvSt11align_val_t");
void delete_aligned_array(void *ptr, size_t alignment) OPERATOR("_ZdaPvSt11align_val_t");

static COLD void *new_after_failure(size_t size, size_t alignment, const void *caller)
{
    while (cxx_run_new_handler(caller)) {
        void *ptr = family_aligned_alloc(alignment, size);
        if (ptr)
            return ptr;
    }
    cxx_throw_bad_alloc(caller);
}

static NOINLINE void *new_slow(size_t size, const void *caller)
{
    void *ptr = family_malloc(size);
    return LIKELY(ptr) ? ptr : new_after_failure(size, BLOCK_ALIGNMENT, caller);
}

void *new_one(size_t size)
{
    void *ptr = !HAS_CHECKER && is_below(size, &bell.object_limit) ? object_try_alloc(size) : NULL;
    return LIKELY(ptr) ? ptr : new_slow(size, __builtin_return_address(0));
}

void *new_aligned(size_t size, size_t alignment)
{
    void *ptr = family_aligned_alloc(alignment, size);
    return LIKELY(ptr) ? ptr : new_after_failure(size, alignment, __builtin_return_address(0));
}

void *new_array(size_t size)
{
    return new_one(size);
}

void *new_aligned_array(size_t size, size_t alignment)
{
    return new_aligned(size, alignment);
}

void delete_one(void *ptr)
{
    family_free(ptr);
}

void delete_aligned(void *ptr, size_t alignment)
{
    (void)alignment;
    family_free(ptr);
}

void delete_array(void *ptr)
{
    delete_one(ptr);
}

void delete_aligned_array(void *ptr, size_t alignment)
{
    delete_aligned(ptr, alignment);
}

/* The sized and nothrow forms, which drop their extra argument. */
#define FORWARD(function, name, parameters, call)                                                  \
    void function parameters OPERATOR(name);                                                       \
    void function parameters                                                                       \
    {                                                                                              \
        (void)extra;                                                                               \
        call;                                                                                      \
    }

FORWARD(delete_sized, "_ZdlPvm", (void *ptr, size_t extra), delete_one(ptr))
FORWARD(delete_sized_array, "_ZdaPvm", (void *ptr, size_t extra), delete_array(ptr))
FORWARD(delete_nothrow, "_ZdlPvRKSt9nothrow_t", (void *ptr, const void *extra), delete_one(ptr))
FORWARD(delete_nothrow_array, "_ZdaPvRKSt9nothrow_t", (void *ptr, const void *extra),
        delete_array(ptr))
FORWARD(delete_sized_aligned, "_ZdlPvmSt11align_val_t", (void *ptr, size_t extra, size_t alignment),
        delete_aligned(ptr, alignment))
FORWARD(delete_sized_aligned_array, "_ZdaPvmSt11align_val_t",
        (void *ptr, size_t extra, size_t alignment), delete_aligned_array(ptr, alignment))
FORWARD(delete_aligned_nothrow, "_ZdlPvSt11align_val_tRKSt9nothrow_t",
        (void *ptr, size_t alignment, const void *extra), delete_aligned(ptr, alignment))
FORWARD(delete_aligned_nothrow_array, "_ZdaPvSt11align_val_tRKSt9nothrow_t",
        (void *ptr, size_t alignment, const void *extra), delete_aligned_array(ptr, alignment))
