#include "api/report.h"

#include "api/inspect.h"
#include "cache/decay.h"
#include "cache/thread_cache.h"
#include "heap/registry.h"
#include "heap/stats.h"
#include "sync/growth.h"

#include <stdarg.h>
#include <stdio.h>

#define ROOM_TO_GROW (16 * KIB) /* between measuring a report and writing it */

struct report {
    char *buffer;
    size_t size, length;
    bool is_json;
};

static __attribute__((format(printf, 2, 3))) void print(struct report *report, const char *format,
                                                        ...)
{
    size_t room = sub_or_zero(report->size, report->length);
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(room ? report->buffer + report->length : NULL, room, format, arguments);
    va_end(arguments);
    report->length += length > 0 ? (size_t)length : 0;
}

static void print_totals(struct report *report, fit_stats stats)
{
#define FIELD(name)                                                                                \
    {                                                                                              \
#name, stats.name                                                                          \
    }
    const struct {
        const char *name;
        size_t value;
    } fields[] = {
        FIELD(mapped_bytes),   FIELD(live_bytes),        FIELD(cached_bytes),
        FIELD(free_bytes),     FIELD(purged_bytes),      FIELD(ahead_bytes),
        FIELD(overhead_bytes), FIELD(peak_bytes),        FIELD(segment_bytes),
        FIELD(free_blocks),    FIELD(threads),           FIELD(searches),
        FIELD(search_steps),   FIELD(lock_acquisitions), FIELD(contended_acquisitions),
    };
#undef FIELD
    for (size_t i = 0; i < sizeof fields / sizeof fields[0]; i++)
        print(report, report->is_json ? "\"%s\":%zu," : "  %-22s %15zu\n", fields[i].name,
              fields[i].value);
}

/* Bins that were never used are left out. */
static void print_bins(struct report *report, fit_heap *heap)
{
    if (report->is_json)
        print(report, "\"bins\":[");
    else
        print(report, "  %12s %10s %14s %12s %12s %12s %10s\n", "bin from", "blocks", "bytes",
              "searches", "steps", "locks", "contended");
    const char *separator = "";
    for (unsigned i = first_class(heap->bins.scheme); i < class_limit(heap->bins.scheme); i++) {
        fit_bin_stats bin = heap_bin_stats(heap, i);
        if (bin.blocks == 0 && bin.searches == 0 && bin.lock_acquisitions == 0)
            continue;
        print(report,
              report->is_json ? "%s{\"min_block_size\":%zu,\"blocks\":%zu,\"bytes\":%zu,"
                                "\"searches\":%zu,\"search_steps\":%zu,"
                                "\"lock_acquisitions\":%zu,\"contended_acquisitions\":%zu}"
                              : "%s  %12zu %10zu %14zu %12zu %12zu %12zu %10zu\n",
              separator, bin.min_block_size, bin.blocks, bin.bytes, bin.searches, bin.search_steps,
              bin.lock_acquisitions, bin.contended_acquisitions);
        separator = report->is_json ? "," : "";
    }
    if (report->is_json)
        print(report, "]");
}

static void print_heap(fit_heap *heap, void *context)
{
    struct report *report = context;
    const char *name = heap_kind(heap);
    fit_stats stats = inspect_heap(heap);
    if (report->is_json)
        print(report, "%s{\"name\":\"%s\",", heap == &main_heap ? "" : ",", name);
    else if (stats.mapped_bytes != 0)
        print(report, "%s heap\n", name);
    else
        return;
    print_totals(report, stats);
    print_bins(report, heap);
    if (report->is_json)
        print(report, "}");
}

#if FITALLOC_LOCK_PROFILE
static void print_lock(struct report *report, const char *kind, size_t size, struct lock *lock)
{
    if (load_relaxed(&lock->acquisitions) != 0)
        print(report, ",{\"name\":\"%s %zu\",\"acquisitions\":%zu,\"held_ns\":%zu}", kind, size,
              load_relaxed(&lock->acquisitions), load_relaxed(&lock->held_ns));
}

/* Calls are counted as twice the frees, which are counted a tick at a time. */
static void print_lock_profile(struct report *report)
{
    print(report,
          "\"central_shards\":%zu,\"max_central_shards\":%d,\"calls\":%zu,\"locks\":[{\"name\":"
          "\"growth\",\"acquisitions\":%zu,\"held_ns\":%zu},"
          "{\"name\":\"main heap\",\"acquisitions\":%zu,\"held_ns\":%zu}",
          load_relaxed(&shards_in_use), MAX_SHARDS, 2 * load_relaxed(&profiled_frees),
          load_relaxed(&the_growth_lock.acquisitions), load_relaxed(&the_growth_lock.held_ns),
          load_relaxed(&main_heap.lock.acquisitions), load_relaxed(&main_heap.lock.held_ns));
    FOR_EACH_SHARD (shard)
        print_lock(report, "central", (size_t)(shard - shards), &shard->lock);
    for (unsigned i = 0; i < CLASS_COUNT; i++)
        print_lock(report, "bin", class_min_size(FIT_CLASSES_FINE, i), &main_heap.bins.bin[i].lock);
    print(report, "],");
}
#else
#define print_lock_profile(report) ((void)0)
#endif

size_t fit_format_stats(char *buffer, size_t size, fit_format format)
{
    struct report report = {buffer, buffer ? size : 0, 0, format == FIT_FORMAT_JSON};
    print(&report, report.is_json ? "{" : "fitalloc, all heaps\n");
    print_totals(&report, inspect_process());
    if (report.is_json) {
        print_lock_profile(&report);
        print(&report, "\"heaps\":[");
    }
    heaps_read(print_heap, &report);
    if (report.is_json)
        print(&report, "]}\n");
    return report.length;
}

void report_to_stderr(fit_format format)
{
    for (size_t length = 0, size = 0; length >= size;) {
        size = round_up(length + ROOM_TO_GROW, os_page_size());
        char *buffer = os_map(NULL, size);
        if (!buffer)
            return;
        length = fit_format_stats(buffer, size, format);
        if (length < size)
            os_write_error(buffer, length);
        os_unmap(buffer, size);
    }
}
