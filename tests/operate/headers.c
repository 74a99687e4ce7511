/* Valid as C99 and as C++98. The public headers come first, so they must stand alone. */
#include <fitalloc.h>
#include <my_malloc.h>

#include <unistd.h> /* may declare sbrk again */

int main(void)
{
    static char buffer[64];
    fit_pool pool;
    void *ptr = fit_malloc(1), *first = ff_malloc(1);
    int failed = !ptr || !first || !sbrk(0);
    fit_free(ptr);
    ff_free(first);
    return failed || fit_pool_init(&pool, buffer, sizeof buffer, 2) != FIT_POOL_OK ||
           FIT_POOL_FREE(&pool, FIT_POOL_MALLOC(&pool, 8)) != FIT_POOL_OK;
}
