#include "support/family.h"

#include "support/check.h"

#include <malloc.h>
#include <my_malloc.h>
#include <sys/mman.h>

/* Room for several of the largest blocks that tests take. Only touched pages cost anything. */
#define BUFFER_SIZE (512 * MIB)

/* A process tries one family, and makes its first call before it starts a thread. */
static fit_heap *created;

static fit_heap *os_heap(void)
{
    if (!created)
        created = fit_heap_create(NULL, NULL);
    CHECK(created);
    return created;
}

static fit_heap *buffer_heap(void)
{
    if (!created) {
        fit_heap_options options = {.size = sizeof options, .buffer_size = BUFFER_SIZE};
        options.buffer = mmap(NULL, BUFFER_SIZE, PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        CHECK(options.buffer != MAP_FAILED);
        created = fit_heap_create(&options, NULL);
    }
    CHECK(created);
    return created;
}

#define DEFINE_CALLS(heap)                                                                         \
    static void *heap##_take(size_t size)                                                          \
    {                                                                                              \
        return fit_heap_malloc(heap(), size);                                                      \
    }                                                                                              \
    static void heap##_give(void *ptr)                                                             \
    {                                                                                              \
        fit_heap_free(heap(), ptr);                                                                \
    }                                                                                              \
    static void *heap##_resize(void *ptr, size_t size)                                             \
    {                                                                                              \
        return fit_heap_realloc(heap(), ptr, size);                                                \
    }                                                                                              \
    static void *heap##_align(size_t alignment, size_t size)                                       \
    {                                                                                              \
        return fit_heap_aligned_alloc(heap(), alignment, size);                                    \
    }
DEFINE_CALLS(os_heap)
DEFINE_CALLS(buffer_heap)

static size_t fit_usable(void *ptr)
{
    return fit_usable_size(ptr);
}

#ifdef DROP_IN_PATH
/* operator new(size_t) and operator delete(void *). Weak, because the preloaded drop-in has them
 * and this C program does not. */
__attribute__((weak)) void *operator_new(size_t size) __asm__("_Znwm");
__attribute__((weak)) void operator_delete(void *ptr) __asm__("_ZdlPv");

static void *new_take(size_t size)
{
    return operator_new(size);
}

static void new_give(void *ptr)
{
    operator_delete(ptr);
}
#endif

const family families[] = {
#ifdef DROP_IN_PATH
    {"malloc", VIA_MALLOC, .heap = fit_main_heap, malloc, free, realloc, aligned_alloc, calloc,
     malloc_usable_size},
    {"new", VIA_NEW, .heap = fit_main_heap, new_take, new_give},
#endif
    {"fit", VIA_FIT, .heap = fit_main_heap, fit_malloc, fit_free, fit_realloc, fit_aligned_alloc,
     fit_calloc, fit_usable},
    {"ff", VIA_FF, .heap = fit_policy_heap, ff_malloc, ff_free},
    {"bf", VIA_BF, .heap = fit_policy_heap, bf_malloc, bf_free},
    {"wf", VIA_WF, .heap = fit_policy_heap, wf_malloc, wf_free},
    {"os_heap", VIA_OS_HEAP, .heap = os_heap, os_heap_take, os_heap_give, os_heap_resize,
     os_heap_align},
    {"buffer_heap", VIA_BUFFER_HEAP, .heap = buffer_heap, buffer_heap_take, buffer_heap_give,
     buffer_heap_resize, buffer_heap_align},
    {0}};
