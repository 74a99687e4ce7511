/* glibc's monitoring calls, answered in fitalloc's terms. */
#include "api/dropin/alias.h"
#include "api/inspect.h"
#include "api/output.h"
#include "api/report.h"
#include "heap/heap.h"

#include <errno.h>
#include <limits.h>
#include <malloc.h>
#include <stdio.h>

/* As in glibc, arena = uordblks + fordblks, and blocks with their own mappings are apart. Purged
 * pages count as given back. usmblks stays 0, as programs add it to the bytes in use. */
static struct mallinfo2 translate(fit_stats stats)
{
    size_t mapped = load_relaxed(&main_heap.mapping_bytes);
    size_t used = sub_or_zero(stats.live_bytes, load_relaxed(&main_heap.mapped_block_bytes));
    size_t overhead = sub_or_zero(stats.live_bytes + stats.overhead_bytes, used + mapped);
    size_t unused = stats.free_bytes + stats.cached_bytes + overhead;
    return (struct mallinfo2){
        .arena = used + unused,
        .ordblks = stats.free_blocks,
        .hblks = load_relaxed(&main_heap.mapping_count),
        .hblkhd = mapped,
        .fsmblks = stats.cached_bytes,
        .uordblks = used,
        .fordblks = unused,
        .keepcost = stats.free_bytes,
    };
}

PUBLIC struct mallinfo2 mallinfo2(void)
{
    return translate(inspect_heap(&main_heap));
}

static int clamp(size_t value)
{
    return (int)min_size(value, INT_MAX);
}

PUBLIC struct mallinfo mallinfo(void)
{
    struct mallinfo2 info = translate(inspect_heap(&main_heap));
    return (struct mallinfo){
        .arena = clamp(info.arena),
        .ordblks = clamp(info.ordblks),
        .hblks = clamp(info.hblks),
        .hblkhd = clamp(info.hblkhd),
        .fsmblks = clamp(info.fsmblks),
        .uordblks = clamp(info.uordblks),
        .fordblks = clamp(info.fordblks),
        .keepcost = clamp(info.keepcost),
    };
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
ALSO_AS(__libc_mallinfo, mallinfo);

/* glibc's two lines come first, for the scripts that look for them. */
PUBLIC void malloc_stats(void)
{
    struct mallinfo2 info = translate(inspect_heap(&main_heap));
    output_print("Total (incl. mmap):\nsystem bytes     = %10zu\nin use bytes     = %10zu\n",
                 info.arena + info.hblkhd, info.uordblks + info.hblkhd);
    report_to_stderr(FIT_FORMAT_TEXT);
}

PUBLIC int malloc_info(int options, FILE *fp)
{
    if (options != 0) {
        errno = EINVAL;
        return -1;
    }
    fit_stats stats = inspect_heap(&main_heap);
    struct mallinfo2 info = translate(stats);
    int written =
        fprintf(fp,
                "<malloc version=\"1\">\n"
                "<total type=\"fast\" count=\"0\" size=\"%zu\"/>\n"
                "<total type=\"rest\" count=\"%zu\" size=\"%zu\"/>\n"
                "<total type=\"mmap\" count=\"%zu\" size=\"%zu\"/>\n"
                "<system type=\"current\" size=\"%zu\"/>\n"
                "<system type=\"max\" size=\"%zu\"/>\n"
                "<aspace type=\"total\" size=\"%zu\"/>\n"
                "</malloc>\n",
                info.fsmblks, info.ordblks, info.fordblks - info.fsmblks, info.hblks, info.hblkhd,
                info.arena, stats.peak_bytes, load_relaxed(&main_heap.region_bytes));
    return written < 0 ? -1 : 0;
}
