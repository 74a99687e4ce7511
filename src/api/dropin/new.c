/* C++'s operators new and delete, under their names in the Itanium ABI.
 *
 * A program may replace just the basic forms, so the others call those, as the standard says.
 * Nothrow new must catch what a new-handler throws, which C cannot: the runtime's own calls ours.
 */
#include "api/family.h"

#include <dlfcn.h>
#include <stdlib.h>

#define OPERATOR(name) __asm__(name) PUBLIC __attribute__((weak))

void *new_one(size_t size) OPERATOR("_Znwm");
void *new_array(size_t size) OPERATOR("_Znam");
void *new_aligned(size_t size, size_t alignment) OPERATOR("_ZnwmSt11align_val_t");
void *new_aligned_array(size_t size, size_t alignment) OPERATOR("_ZnamSt11align_val_t");

void delete_one(void *ptr) OPERATOR("_ZdlPv");
void delete_array(void *ptr) OPERATOR("_ZdaPv");
void delete_aligned(void *ptr, size_t alignment) OPERATOR("_ZdlPvSt11align_val_t");
void delete_aligned_array(void *ptr, size_t alignment) OPERATOR("_ZdaPvSt11align_val_t");

typedef void new_handler(void);
typedef new_handler *new_handler_getter(void);

#define GET_NEW_HANDLER "_ZSt15get_new_handlerv"
#define THROW_BAD_ALLOC "_ZSt17__throw_bad_allocv"

/* Weak, as C programs must not load a C++ runtime. */
new_handler *linked_get_new_handler(void) __asm__(GET_NEW_HANDLER) __attribute__((weak));
void linked_throw_bad_alloc(void) __asm__(THROW_BAD_ALLOC) __attribute__((weak));

/* For a runtime that came later, perhaps with a plug-in and so not among the global names. */
static void *find_in_runtime(const char *name)
{
    static const char *const runtimes[] = {"libstdc++.so.6", "libc++.so.1"};
    void *found = dlsym(RTLD_DEFAULT, name);
    for (size_t i = 0; !found && i < sizeof runtimes / sizeof runtimes[0]; i++) {
        void *runtime = dlopen(runtimes[i], RTLD_LAZY | RTLD_NOLOAD);
        if (runtime) {
            found = dlsym(runtime, name);
            dlclose(runtime);
        }
    }
    return found;
}

static COLD void *new_after_failure(size_t size, size_t alignment)
{
    new_handler_getter *get_handler = linked_get_new_handler;
    void (*throw_bad_alloc)(void) = linked_throw_bad_alloc;
    if (!get_handler || !throw_bad_alloc) {
        get_handler = (new_handler_getter *)find_in_runtime(GET_NEW_HANDLER);
        throw_bad_alloc = (void (*)(void))find_in_runtime(THROW_BAD_ALLOC);
    }
    for (new_handler *handler; get_handler && (handler = get_handler());) {
        handler();
        void *ptr = family_aligned_alloc(alignment, size);
        if (ptr)
            return ptr;
    }
    if (throw_bad_alloc)
        throw_bad_alloc();
    static const char message[] = "fitalloc: new is out of memory, and cannot throw bad_alloc\n";
    os_write_error(message, sizeof message - 1);
    abort();
}

static NOINLINE void *new_slow(size_t size)
{
    void *ptr = family_malloc(size);
    return LIKELY(ptr) ? ptr : new_after_failure(size, BLOCK_ALIGNMENT);
}

void *new_one(size_t size)
{
    void *ptr = !HAS_CHECKER && size <= MAX_OBJECT_SIZE
                    ? object_try_alloc(allocating_cache, object_class_for(size))
                    : NULL;
    return LIKELY(ptr) ? ptr : new_slow(size);
}

void *new_aligned(size_t size, size_t alignment)
{
    void *ptr = family_aligned_alloc(alignment, size);
    return LIKELY(ptr) ? ptr : new_after_failure(size, alignment);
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
