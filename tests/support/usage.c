#include "support/usage.h"

#include "support/isolated.h"

#include <fcntl.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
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

static size_t bytes_in_field(const char *path, const char *field)
{
    char text[4096] = "";
    int file = open(path, O_RDONLY);
    CHECK(file >= 0 && read(file, text, sizeof text - 1) > 0);
    close(file);
    const char *line = strstr(text, field);
    CHECK(line);
    return strtoul(line + strlen(field), NULL, 10) * KIB;
}

size_t status_bytes(const char *field)
{
    return bytes_in_field("/proc/self/status", field);
}

size_t huge_page_bytes(void)
{
    return bytes_in_field("/proc/self/smaps_rollup", "AnonHugePages:");
}

bool mapping_says(const void *ptr, const char *field, const char *text)
{
    FILE *maps = fopen("/proc/self/smaps", "r");
    CHECK(maps);
    bool inside = false, says = false;
    for (char line[512]; fgets(line, sizeof line, maps);) {
        char *rest;
        uintptr_t start = strtoul(line, &rest, 16);
        if (*rest == '-')
            inside = start <= (uintptr_t)ptr && (uintptr_t)ptr < strtoul(rest + 1, NULL, 16);
        else if (inside && strncmp(line, field, strlen(field)) == 0)
            says = strstr(line + strlen(field), text) != NULL;
    }
    fclose(maps);
    return says;
}

void skip_without_huge_pages(void)
{
    const size_t size = 4 * MIB;
    char *probe = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(probe != MAP_FAILED);
    madvise(probe, size, MADV_HUGEPAGE);
    memset(probe, 1, size);
    if (huge_page_bytes() == 0) {
        puts("This kernel gives no huge pages.");
        exit(EXIT_SUCCESS);
    }
    munmap(probe, size);
}

size_t idle_bytes(void)
{
    fit_stats stats = heap_stats();
    return stats.free_bytes + stats.cached_bytes;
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
