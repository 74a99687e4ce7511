#include "api/dropin/cxx_runtime.h"

#include "os/system.h"

#include <dlfcn.h>
#include <stdlib.h>

#define GET_NEW_HANDLER "_ZSt15get_new_handlerv"
#define THROW_BAD_ALLOC "_ZSt17__throw_bad_allocv"
#define OPERATOR_NEW "_Znwm"

typedef void new_handler(void);
typedef new_handler *handler_getter(void);
typedef void thrower(void);
typedef void *operator_new(size_t size);

/* These references also make the linker export the names from a program with a static runtime. */
handler_getter linked_get_handler __asm__(GET_NEW_HANDLER) __attribute__((weak));
thrower linked_throw __asm__(THROW_BAD_ALLOC) __attribute__((weak));

/* Looks in a loaded library and in those that it needs. */
static void *find_in(const char *library, const char *name)
{
    void *handle = dlopen(library, RTLD_LAZY | RTLD_NOLOAD);
    if (!handle)
        return NULL;
    void *found = dlsym(handle, name);
    dlclose(handle);
    return found;
}

static const char *library_of(const void *address)
{
    Dl_info info;
    return dladdr(address, &info) ? info.dli_fname : NULL;
}

/* A runtime may come later, with a plug-in or inside it, and so not be among the global names. */
static void *find(const char *name, const void *caller)
{
    const char *const libraries[] = {library_of(caller), "libstdc++.so.6", "libc++.so.1"};
    void *found = dlsym(RTLD_DEFAULT, name);
    for (size_t i = 0; !found && i < sizeof libraries / sizeof libraries[0]; i++)
        found = find_in(libraries[i], name);
    return found;
}

bool cxx_run_new_handler(const void *caller)
{
    handler_getter *get_handler =
        linked_get_handler ? linked_get_handler : (handler_getter *)find(GET_NEW_HANDLER, caller);
    new_handler *handler = get_handler ? get_handler() : NULL;
    if (handler)
        handler();
    return handler != NULL;
}

/* A plug-in's static runtime has only the parts that it needed. One is the operator that ours
 * displaced, which throws when it is asked for too much. */
static void throw_from_displaced_new(const void *caller)
{
    void *displaced = find_in(library_of(caller), OPERATOR_NEW);
    const char *home = library_of(displaced);
    if (home && home == library_of(caller) && home != library_of((void *)library_of))
        ((operator_new *)displaced)(PTRDIFF_MAX);
}

void cxx_throw_bad_alloc(const void *caller)
{
    thrower *throw_it = linked_throw ? linked_throw : (thrower *)find(THROW_BAD_ALLOC, caller);
    if (throw_it)
        throw_it();
    throw_from_displaced_new(caller);
    static const char message[] = "fitalloc: new is out of memory, and cannot throw bad_alloc: "
                                  "link with -Wl,--undefined=" THROW_BAD_ALLOC "\n";
    os_write_error(message, sizeof message - 1);
    abort();
}
