/* Some builds of mimalloc export only their own names. Linked to one, this can be preloaded in its
 * place. Each function is a single jump. */
#include <malloc.h>
#include <stdlib.h>

#define FORWARD(type, name, parameters, arguments)                                                 \
    type mi_##name parameters;                                                                     \
    type name parameters                                                                           \
    {                                                                                              \
        return mi_##name arguments;                                                                \
    }

void mi_free(void *ptr);

void free(void *ptr)
{
    mi_free(ptr);
}

FORWARD(void *, malloc, (size_t size), (size))
FORWARD(void *, calloc, (size_t nmemb, size_t size), (nmemb, size))
FORWARD(void *, realloc, (void *ptr, size_t size), (ptr, size))
FORWARD(void *, aligned_alloc, (size_t alignment, size_t size), (alignment, size))
FORWARD(void *, memalign, (size_t alignment, size_t size), (alignment, size))
FORWARD(int, posix_memalign, (void **memptr, size_t alignment, size_t size),
        (memptr, alignment, size))

size_t mi_usable_size(const void *ptr);

size_t malloc_usable_size(void *ptr)
{
    return mi_usable_size(ptr);
}
