/* The pool calls that print their caller's place. Apart from the pool, which needs no stdio. */
#include "api/output.h"
#include "fitalloc.h"

void *fit_pool_malloc_at(fit_pool *pool, size_t size, const char *file, int line)
{
    fit_pool_error error;
    void *ptr = fit_pool_malloc(pool, size, &error);
    if (error != FIT_POOL_OK)
        output_print("%s:%d: fit_pool_malloc(%zu): %s\n", file, line, size,
                     fit_pool_strerror(error));
    return ptr;
}

fit_pool_error fit_pool_free_at(fit_pool *pool, void *ptr, const char *file, int line)
{
    fit_pool_error error = fit_pool_free(pool, ptr);
    if (error != FIT_POOL_OK)
        output_print("%s:%d: fit_pool_free(%p): %s\n", file, line, ptr, fit_pool_strerror(error));
    return error;
}
