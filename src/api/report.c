#include "api/report.h"

#include "api/inspect.h"
#include "os/file.h"
#include "report/prometheus.h"

#include <errno.h>

/* Enough for most reports, and for one to grow between two tries. Only what is used is touched. */
#define SPARE_ROOM (128 * KIB)

static void read_heaps(const struct snapshot *unused, heap_visitor *visit, void *context)
{
    (void)unused;
    heaps_read(visit, context);
}

static void read_heaps_with_lock(const struct snapshot *unused, heap_visitor *visit, void *context)
{
    (void)unused;
    heaps_read_with_lock(visit, context);
}

/* One for the program leaves other threads running. One of the library's own may be taken inside
 * malloc, so it keeps out of liburcu. */
enum occasion { FOR_THE_PROGRAM, FOR_THE_LIBRARY };

static void take_snapshot(struct snapshot *snapshot, enum occasion occasion)
{
    bool is_own = occasion == FOR_THE_LIBRARY;
    snapshot->process_id = os_process_id();
    snapshot->time_ms = is_own ? os_date_ms() : 0;
    snapshot->version = VERSION_TEXT;
    snapshot->command = NULL;
    snapshot->settings = &settings;
    snapshot->for_each_heap = is_own ? read_heaps_with_lock : read_heaps;
    inspect_process(&snapshot->totals, is_own ? heaps_read_with_lock : heaps_read);
    counts_by_class(&snapshot->totals.cache, &snapshot->totals.main_heap, snapshot->classes);
}

static void put_in_format(struct writer *out, const struct snapshot *snapshot, fit_format format,
                          enum detail detail)
{
    if (format != FIT_FORMAT_PROMETHEUS) {
        put_report(out, snapshot, format == FIT_FORMAT_JSON, detail);
        return;
    }
    put_text(out, PROMETHEUS_OPENING);
    put_number(out, snapshot->process_id);
    put_char(out, '\n');
    put_prometheus(out, (const struct snapshot *[]){snapshot, NULL});
}

size_t fit_format_stats(char *buffer, size_t size, fit_format format)
{
    struct writer out = {buffer, buffer ? size : 0, 0};
    struct snapshot snapshot;
    take_snapshot(&snapshot, FOR_THE_PROGRAM);
    put_in_format(&out, &snapshot, format, WITH_BINS);
    return out.length;
}

/* The snapshot is mapped too, as the caller's stack may be small. */
int report_deliver(fit_format format, enum detail detail, report_taker *take, const void *context)
{
    for (struct writer out = {0};;) {
        size_t size = round_up(sizeof(struct snapshot) + out.length + SPARE_ROOM, os_page_size());
        struct snapshot *snapshot = os_map_sparse(NULL, size);
        if (!snapshot)
            return ENOMEM;
        out = (struct writer){(char *)(snapshot + 1), size - sizeof *snapshot, 0};
        take_snapshot(snapshot, FOR_THE_LIBRARY);
        put_in_format(&out, snapshot, format, detail);
        int error = writer_has_overflowed(&out) ? 0 : take(out.buffer, out.length, context);
        os_unmap(snapshot, size);
        if (!writer_has_overflowed(&out))
            return error;
    }
}

static int print_on_stderr(const char *text, size_t length, const void *unused)
{
    (void)unused;
    os_write_error(text, length);
    return 0;
}

void report_to_stderr(fit_format format)
{
    report_deliver(format, WITH_BINS, print_on_stderr, NULL);
}
