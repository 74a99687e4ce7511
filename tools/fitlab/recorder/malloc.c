/* The C entry points. Each passes the call on to the allocator that the program would have used.
 *
 * An address must never appear twice among the live blocks of the trace. So a free is recorded
 * before it happens, an allocation after, and a realloc, which is both, holds the lock meanwhile.
 */
#include "log.h"

#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Set by the first call, before the program has a second thread. */
static struct {
    bool looked_up, ready;
    void *(*malloc)(size_t);
    void *(*calloc)(size_t, size_t);
    void *(*realloc)(void *, size_t);
    void (*free)(void *);
    void *(*memalign)(size_t, size_t);
    void *(*aligned_alloc)(size_t, size_t);
    int (*posix_memalign)(void **, size_t, size_t);
    void *(*valloc)(size_t);
    void *(*pvalloc)(size_t);
} next;

#define LOOK_UP(name) (next.name = dlsym(RTLD_NEXT, #name))

/* False only for calls from within dlsym, which copes when they fail. */
static bool next_ready(void)
{
    if (!next.looked_up) {
        next.looked_up = true;
        LOOK_UP(malloc);
        LOOK_UP(calloc);
        LOOK_UP(realloc);
        LOOK_UP(free);
        LOOK_UP(memalign);
        LOOK_UP(aligned_alloc);
        LOOK_UP(posix_memalign);
        LOOK_UP(valloc);
        LOOK_UP(pvalloc);
        next.ready = true;
    }
    return next.ready;
}

/* Rounds up, as memalign does with an alignment that is not a power of two. */
static uint8_t log2_of(size_t alignment)
{
    return alignment > 1 ? (uint8_t)(64 - __builtin_clzl(alignment - 1)) : 0;
}

static void *finish_allocation(bool recording, void *block, size_t size, size_t alignment)
{
    if (!recording)
        return block;
    if (block) {
        log_lock();
        log_write((trace_record){.kind = RECORD_ALLOCATE,
                                 .alignment_log2 = log2_of(alignment),
                                 .address = (uintptr_t)block,
                                 .size = size});
        log_unlock();
    }
    log_leave();
    return block;
}

/* A macro, because `call` must run between the two halves. */
#define RECORDED(call, size, alignment)                                                            \
    ({                                                                                             \
        bool ready = next_ready(), recording = ready && log_enter();                               \
        finish_allocation(recording, ready ? (call) : NULL, size, alignment);                      \
    })

EXPORT void *malloc(size_t size)
{
    return RECORDED(next.malloc(size), size, 0);
}

EXPORT void *calloc(size_t nmemb, size_t size)
{
    return RECORDED(next.calloc(nmemb, size), nmemb * size, 0);
}

EXPORT void *memalign(size_t alignment, size_t size)
{
    return RECORDED(next.memalign(alignment, size), size, alignment);
}

EXPORT void *aligned_alloc(size_t alignment, size_t size)
{
    return RECORDED(next.aligned_alloc(alignment, size), size, alignment);
}

EXPORT int posix_memalign(void **memptr, size_t alignment, size_t size)
{
    int error = ENOMEM;
    RECORDED((error = next.posix_memalign(memptr, alignment, size)) ? NULL : *memptr, size,
             alignment);
    return error;
}

EXPORT void *valloc(size_t size)
{
    return RECORDED(next.valloc(size), size, (size_t)getpagesize());
}

EXPORT void *pvalloc(size_t size)
{
    size_t page = (size_t)getpagesize();
    return RECORDED(next.pvalloc(size), (size + page - 1) & -page, page);
}

EXPORT void *realloc(void *ptr, size_t size)
{
    if (!ptr)
        return RECORDED(next.realloc(NULL, size), size, 0);
    if (!next_ready())
        return NULL;
    if (!log_enter())
        return next.realloc(ptr, size);
    log_lock();
    void *block = next.realloc(ptr, size);
    if (block)
        log_write((trace_record){.kind = RECORD_RESIZE,
                                 .address = (uintptr_t)block,
                                 .old_address = (uintptr_t)ptr,
                                 .size = size});
    else if (size == 0)
        log_write((trace_record){.kind = RECORD_FREE, .address = (uintptr_t)ptr});
    log_unlock();
    log_leave();
    return block;
}

EXPORT void *reallocarray(void *ptr, size_t nmemb, size_t size)
{
    size_t bytes;
    return realloc(ptr, __builtin_mul_overflow(nmemb, size, &bytes) ? SIZE_MAX : bytes);
}

EXPORT void free(void *ptr)
{
    if (!ptr || !next_ready())
        return;
    if (log_enter()) {
        log_lock();
        log_write((trace_record){.kind = RECORD_FREE, .address = (uintptr_t)ptr});
        log_unlock();
        log_leave();
    }
    next.free(ptr);
}

EXPORT void free_sized(void *ptr, size_t size)
{
    (void)size;
    free(ptr);
}

EXPORT void free_aligned_sized(void *ptr, size_t alignment, size_t size)
{
    (void)alignment;
    free_sized(ptr, size);
}

/* These two skip destructors, and would otherwise look like a kill. */
EXPORT void _exit(int status)
{
    log_exit();
    for (;;)
        syscall(SYS_exit_group, status);
}

EXPORT void _Exit(int status)
{
    _exit(status);
}
