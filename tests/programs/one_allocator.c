/* Linked to libfitalloc. Says whether malloc and fit_malloc are one allocator or two. */
#include "support/check.h"

#include <fitalloc.h>

static size_t live_bytes_of_all_heaps(void)
{
    fit_stats stats = {.size = sizeof stats};
    CHECK(fit_get_stats(NULL, &stats) == 0);
    return stats.live_bytes;
}

int main(void)
{
    size_t before = live_bytes_of_all_heaps();
    void *ptr = malloc(MIB);
    if (live_bytes_of_all_heaps() < before + MIB) {
        free(ptr);
        puts("two");
        return 0;
    }
    fit_free(ptr);
    free(fit_malloc(100));
    CHECK_EQUAL(live_bytes_of_all_heaps(), before);
    puts("one");
    return 0;
}
