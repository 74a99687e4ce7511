/* The C library's allocation functions. */
#include "api/dropin/alias.h"
#include "api/family.h"
#include "api/lifetime.h"

#include <malloc.h>
#include <stdlib.h>

PUBLIC void *malloc(size_t size)
{
    return family_malloc(size);
}

PUBLIC void free(void *ptr)
{
    family_free(ptr);
}

/* The size is not trusted: the page map knows it, and a wrong one would corrupt a list. */
PUBLIC void free_sized(void *ptr, size_t size)
{
    (void)size;
    family_free(ptr);
}

PUBLIC void free_aligned_sized(void *ptr, size_t alignment, size_t size)
{
    (void)alignment;
    (void)size;
    family_free(ptr);
}

PUBLIC void *calloc(size_t nmemb, size_t size)
{
    return family_calloc(nmemb, size);
}

PUBLIC void *realloc(void *ptr, size_t size)
{
    return family_realloc(ptr, size);
}

PUBLIC void *reallocarray(void *ptr, size_t nmemb, size_t size)
{
    return family_realloc(ptr, family_product(nmemb, size));
}

PUBLIC void *aligned_alloc(size_t alignment, size_t size)
{
    return family_aligned_alloc(alignment, size);
}

PUBLIC int posix_memalign(void **memptr, size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment) || alignment < sizeof(void *))
        return EINVAL;
    void *ptr = family_aligned_alloc(alignment, size);
    if (!ptr)
        return ENOMEM;
    *memptr = ptr;
    return 0;
}

/* As in glibc, any alignment is rounded up to a power of two. */
PUBLIC void *memalign(size_t alignment, size_t size)
{
    size_t rounded = alignment <= 1 ? 1 : (size_t)2 << floor_log2(alignment - 1);
    return family_aligned_alloc(rounded, size);
}

PUBLIC void *valloc(size_t size)
{
    return family_aligned_alloc(os_page_size(), size);
}

PUBLIC void *pvalloc(size_t size)
{
    size_t page = os_page_size();
    return family_aligned_alloc(page,
                                size > MAX_REQUEST ? size : round_up(max_size(size, 1), page));
}

PUBLIC size_t malloc_usable_size(void *ptr)
{
    return family_usable_size(ptr);
}

PUBLIC int malloc_trim(size_t pad)
{
    (void)pad;
    return fit_purge() != 0;
}

ALSO_AS(__libc_malloc, malloc);
ALSO_AS(__libc_calloc, calloc);
ALSO_AS(__libc_realloc, realloc);
ALSO_AS(__libc_free, free);
ALSO_AS(__libc_memalign, memalign);
ALSO_AS(__libc_valloc, valloc);
ALSO_AS(__libc_pvalloc, pvalloc);
ALSO_AS(cfree, free);

void __fitalloc_start_malloc(char **environment)
{
    lifetime_start(environment);
}

/* Being loaded is not proof of being the process's malloc: dlopen replaces nothing. Another
 * malloc's byte is kept, as under RTLD_DEEPBIND our free is not the one that could take it. */
static __attribute__((constructor(102))) void find_out_if_sole_malloc(void)
{
    static char *volatile from_libc;
    /* A sanitizer that has not started yet cannot free what its own strdup returns. */
    from_libc = sanitizer_owns_malloc() ? NULL : strdup("");
    if (!from_libc || !entry_is_mapped(entry_at(from_libc)))
        return;
    growth_note_sole_malloc();
    free(from_libc);
}
