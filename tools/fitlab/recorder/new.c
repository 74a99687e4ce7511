/* C++ new and delete, under their mangled names. The C++ runtime builds them on malloc, but
 * allocators such as jemalloc bring their own, which would pass the recorder by.
 *
 * As the standard says, every form leads to a basic one, which the program may have replaced. */
#include "log.h"

#include <dlfcn.h>
#include <malloc.h>
#include <stdlib.h>

typedef const void *nothrow_tag;

/* The operator that this one hides. It runs the new-handler and throws, which C cannot. */
static void *hidden_operator(const char *name)
{
    void *found = dlsym(RTLD_NEXT, name);
    /* A C program may have loaded the C++ runtime privately, along with a plug-in. */
    static const char *const runtimes[] = {"libstdc++.so.6", "libc++.so.1"};
    for (size_t i = 0; !found && i < sizeof runtimes / sizeof runtimes[0]; i++) {
        void *runtime = dlopen(runtimes[i], RTLD_LAZY | RTLD_NOLOAD);
        found = runtime ? dlsym(runtime, name) : NULL;
    }
    if (!found)
        abort();
    return found;
}

#define CALL_HIDDEN(name, ...) ((__typeof__(&(name)))hidden_operator(#name))(__VA_ARGS__)

EXPORT void *_Znwm(size_t size)
{
    void *block = malloc(size);
    return block ? block : CALL_HIDDEN(_Znwm, size);
}

EXPORT void *_ZnwmSt11align_val_t(size_t size, size_t alignment)
{
    void *block = memalign(alignment, size);
    return block ? block : CALL_HIDDEN(_ZnwmSt11align_val_t, size, alignment);
}

EXPORT void *_Znam(size_t size)
{
    return _Znwm(size);
}

EXPORT void *_ZnamSt11align_val_t(size_t size, size_t alignment)
{
    return _ZnwmSt11align_val_t(size, alignment);
}

/* A nothrow form cannot call the basic one, since C cannot catch. It takes from malloc, unless the
 * program's own basic form has displaced the one here. */
static bool is_ours(void *function)
{
    Dl_info found, own;
    return dladdr(function, &found) && dladdr((void *)is_ours, &own) &&
           found.dli_fbase == own.dli_fbase;
}

static bool plain_is_ours, aligned_is_ours; /* set before the program has a second thread */

__attribute__((constructor)) static void find_replacements(void)
{
    plain_is_ours = is_ours((void *)_Znwm);
    aligned_is_ours = is_ours((void *)_ZnwmSt11align_val_t);
}

// NOLINTBEGIN(bugprone-macro-parentheses): these macros define functions
#define NOTHROW_NEW(plain, aligned)                                                                \
    EXPORT void *plain(size_t size, nothrow_tag tag)                                               \
    {                                                                                              \
        void *block = plain_is_ours ? malloc(size) : NULL;                                         \
        return block ? block : CALL_HIDDEN(plain, size, tag);                                      \
    }                                                                                              \
    EXPORT void *aligned(size_t size, size_t alignment, nothrow_tag tag)                           \
    {                                                                                              \
        void *block = aligned_is_ours ? memalign(alignment, size) : NULL;                          \
        return block ? block : CALL_HIDDEN(aligned, size, alignment, tag);                         \
    }
// NOLINTEND(bugprone-macro-parentheses)

NOTHROW_NEW(_ZnwmRKSt9nothrow_t, _ZnwmSt11align_val_tRKSt9nothrow_t)
NOTHROW_NEW(_ZnamRKSt9nothrow_t, _ZnamSt11align_val_tRKSt9nothrow_t)

#define UNUSED __attribute__((unused))
#define DELETE(name, call, ...)                                                                    \
    EXPORT void name(__VA_ARGS__)                                                                  \
    {                                                                                              \
        call;                                                                                      \
    }

DELETE(_ZdlPv, free(ptr), void *ptr)
DELETE(_ZdlPvm, _ZdlPv(ptr), void *ptr, UNUSED size_t size)
DELETE(_ZdlPvRKSt9nothrow_t, _ZdlPv(ptr), void *ptr, UNUSED nothrow_tag tag)
DELETE(_ZdaPv, _ZdlPv(ptr), void *ptr)
DELETE(_ZdaPvm, _ZdaPv(ptr), void *ptr, UNUSED size_t size)
DELETE(_ZdaPvRKSt9nothrow_t, _ZdaPv(ptr), void *ptr, UNUSED nothrow_tag tag)

DELETE(_ZdlPvSt11align_val_t, free(ptr), void *ptr, UNUSED size_t alignment)
DELETE(_ZdlPvmSt11align_val_t, _ZdlPvSt11align_val_t(ptr, alignment), void *ptr, UNUSED size_t size,
       size_t alignment)
DELETE(_ZdlPvSt11align_val_tRKSt9nothrow_t, _ZdlPvSt11align_val_t(ptr, alignment), void *ptr,
       size_t alignment, UNUSED nothrow_tag tag)
DELETE(_ZdaPvSt11align_val_t, _ZdlPvSt11align_val_t(ptr, alignment), void *ptr, size_t alignment)
DELETE(_ZdaPvmSt11align_val_t, _ZdaPvSt11align_val_t(ptr, alignment), void *ptr, UNUSED size_t size,
       size_t alignment)
DELETE(_ZdaPvSt11align_val_tRKSt9nothrow_t, _ZdaPvSt11align_val_t(ptr, alignment), void *ptr,
       size_t alignment, UNUSED nothrow_tag tag)
