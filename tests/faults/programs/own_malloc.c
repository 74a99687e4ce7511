/* A program with a malloc of its own, under the preloaded drop-in. Like BoringSSL, it frees with
 * sdallocx if that name exists. */
#include "support/check.h"

#include <stddef.h>

__attribute__((weak)) void sdallocx(void *ptr, size_t size, int flags);

static _Alignas(max_align_t) char arena[MIB];
static size_t used;
static void *volatile last_freed;

void *malloc(size_t size)
{
    size_t start = used;
    used += (size / sizeof(max_align_t) + 1) * sizeof(max_align_t);
    return used <= sizeof arena ? arena + start : NULL;
}

void free(void *ptr)
{
    last_freed = ptr;
}

int main(void)
{
    void *ptr = malloc(100);
    CHECK(ptr && sdallocx);
    sdallocx(ptr, 100, 0);
    CHECK(last_freed == ptr);
    return 0;
}
