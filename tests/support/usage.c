#include "support/usage.h"

#include "support/isolated.h"

#include <fcntl.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/resource.h>

/* Without stdio, which would allocate. */
size_t resident_bytes(void)
{
    char text[128] = "";
    int file = open("/proc/self/statm", O_RDONLY);
    CHECK(file >= 0 && read(file, text, sizeof text - 1) > 0);
    close(file);
    const char *second_field = strchr(text, ' ');
    CHECK(second_field);
    return strtoul(second_field, NULL, 10) * getauxval(AT_PAGESZ);
}

size_t resident_growth_since(size_t start)
{
    size_t now = resident_bytes();
    return now > start ? now - start : 0;
}

size_t page_faults(void)
{
    struct rusage usage;
    CHECK(getrusage(RUSAGE_SELF, &usage) == 0);
    return (size_t)usage.ru_minflt;
}

fit_stats heap_stats(void)
{
    fit_stats stats = {.size = sizeof stats};
    CHECK(fit_get_stats(api->heap(), &stats) == 0);
    return stats;
}

void check_heap(void)
{
    fit_check result = {.size = sizeof result};
    if (fit_heap_check(api->heap(), &result) != 0)
        check_failed(__FILE__, __LINE__, result.problem);
    fit_stats stats = heap_stats();
    CHECK_EQUAL(stats.mapped_bytes, stats.live_bytes + stats.cached_bytes + stats.free_bytes +
                                        stats.purged_bytes + stats.ahead_bytes +
                                        stats.overhead_bytes);
}
