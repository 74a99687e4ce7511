/* The entry points of my_malloc.h, for a program that has them from a shared library. */
#include "log.h"

#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>

/* A library that was opened with RTLD_LOCAL is not among the next ones, so each is asked in turn.
 */
static void *look_up(const char *name, const void *own)
{
    void *found = dlsym(RTLD_NEXT, name);
    for (struct link_map *each = _r_debug.r_map; each && !found; each = each->l_next) {
        void *handle = dlopen(each->l_name, RTLD_LAZY | RTLD_NOLOAD);
        found = handle ? dlsym(handle, name) : NULL;
        found = found != own ? found : NULL;
    }
    if (!found) {
        fprintf(stderr, "fitlab: the program calls %s, but no library defines it\n", name);
        abort();
    }
    return found;
}

static void *next_of(void *_Atomic *next, const char *name, const void *own)
{
    if (!*next)
        *next = look_up(name, own);
    return *next;
}

static void write_record(record_kind kind, const void *block, size_t size)
{
    log_lock();
    log_write((trace_record){.kind = (uint8_t)kind, .address = (uintptr_t)block, .size = size});
    log_unlock();
}

/* Each stays inside the log meanwhile, as one of these functions often calls another. */
#define RECORD_PAIR(take, give)                                                                    \
    EXPORT void *take(size_t size)                                                                 \
    {                                                                                              \
        static void *_Atomic next;                                                                 \
        bool recording = log_enter();                                                              \
        void *block = ((void *(*)(size_t))next_of(&next, #take, take))(size);                      \
        if (recording && block)                                                                    \
            write_record(RECORD_ALLOCATE, block, size);                                            \
        if (recording)                                                                             \
            log_leave();                                                                           \
        return block;                                                                              \
    }                                                                                              \
                                                                                                   \
    EXPORT void give(void *ptr)                                                                    \
    {                                                                                              \
        static void *_Atomic next;                                                                 \
        bool recording = log_enter();                                                              \
        if (recording && ptr)                                                                      \
            write_record(RECORD_FREE, ptr, 0);                                                     \
        ((void (*)(void *))next_of(&next, #give, give))(ptr);                                      \
        if (recording)                                                                             \
            log_leave();                                                                           \
    }

RECORD_PAIR(ff_malloc, ff_free)
RECORD_PAIR(bf_malloc, bf_free)
RECORD_PAIR(wf_malloc, wf_free)
RECORD_PAIR(ts_malloc_lock, ts_free_lock)
RECORD_PAIR(ts_malloc_nolock, ts_free_nolock)
