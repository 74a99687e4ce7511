#include "report/text.h"

#include "base/option_table.h"
#include "cache/lists.h"
#include "heap/stats.h"
#include "sync/growth.h"

#include <string.h>

#define NAME_WIDTH 22
#define VALUE_WIDTH 15

struct report {
    struct writer *out;
    const struct snapshot *snapshot;
    enum detail detail;
    bool is_json;
    bool follows_item; /* in JSON, the next item needs a comma */
};

/* ---- JSON's punctuation, of which the text has none ---- */

/* An item of an array has no name. */
static void begin_item(struct report *report, const char *name)
{
    put_text(report->out, report->follows_item ? "," : "");
    report->follows_item = true;
    if (name) {
        put_quoted(report->out, name);
        put_char(report->out, ':');
    }
}

static void open_group(struct report *report, const char *name, char bracket)
{
    if (!report->is_json)
        return;
    begin_item(report, name);
    put_char(report->out, bracket);
    report->follows_item = false;
}

static void close_group(struct report *report, char bracket)
{
    if (report->is_json)
        put_char(report->out, bracket);
    report->follows_item = true;
}

/* ---- Lines and tables ---- */

static void put_spaces(struct report *report, size_t count)
{
    while (count-- > 0)
        put_char(report->out, ' ');
}

static void put_cell(struct report *report, const char *text, size_t width)
{
    put_spaces(report, 1 + sub_or_zero(width, strlen(text)));
    put_printable(report->out, text, strlen(text));
}

static void print_value(struct report *report, const char *name, const char *value, bool is_text)
{
    if (report->is_json) {
        begin_item(report, name);
        (is_text ? put_quoted : put_text)(report->out, value);
        return;
    }
    put_spaces(report, 2);
    put_text(report->out, name);
    put_spaces(report, sub_or_zero(NAME_WIDTH, strlen(name)));
    put_cell(report, value, VALUE_WIDTH);
    put_char(report->out, '\n');
}

static void print_number(struct report *report, const char *name, uint64_t number)
{
    char digits[NUMBER_ROOM];
    put_number(&WRITER_FOR(digits), number);
    print_value(report, name, digits, false);
}

static void print_title(struct report *report, const char *title)
{
    put_text(report->out, report->is_json ? "" : title);
}

/* A table's columns end with one that has no name. */
struct column {
    const char *name, *heading;
    size_t width;
};

#define NO_NUMBER UINT64_MAX

static void begin_table(struct report *report, const char *name, const struct column *column)
{
    open_group(report, name, '[');
    print_title(report, " ");
    for (; !report->is_json && column->name; column++)
        put_cell(report, column->heading, column->width);
    print_title(report, "\n");
}

static void print_row(struct report *report, const struct column *column, const uint64_t *number)
{
    open_group(report, NULL, '{');
    print_title(report, " ");
    for (; column->name; column++, number++) {
        char cell[NUMBER_ROOM];
        if (*number == NO_NUMBER)
            put_text(&WRITER_FOR(cell), report->is_json ? "null" : "other");
        else
            put_number(&WRITER_FOR(cell), *number);
        if (report->is_json)
            print_value(report, column->name, cell, false);
        else
            put_cell(report, cell, column->width);
    }
    print_title(report, "\n");
    close_group(report, '}');
}

/* ---- The parts of a report ---- */

static void print_totals(struct report *report, const fit_stats *stats)
{
    for (const struct stats_field *field = stats_fields; field->name; field++)
        print_number(report, field->name, stats_field_value(field, stats));
}

static void print_option(const char *name, const char *value, void *report)
{
    print_value(report, name, value, true);
}

static void print_process(struct report *report, const struct snapshot *snapshot)
{
    print_title(report, "process\n");
    print_number(report, "pid", snapshot->process_id);
    print_value(report, "version", snapshot->version, true);
    if (snapshot->time_ms != 0)
        print_number(report, "time_ms", snapshot->time_ms);
    print_title(report, "options\n");
    open_group(report, "options", '{');
    options_visit(snapshot->settings, print_option, report);
    close_group(report, '}');
}

static void print_classes(struct report *report, const struct class_stats *classes)
{
    static const struct column columns[] = {
        {"size", "size", 12}, {"live_bytes", "live", 14}, {"cached_bytes", "cached", 14}, {0}};
    print_title(report, "size classes\n");
    begin_table(report, "classes", columns);
    for (unsigned row = 1; row <= CACHE_CLASS_LIMIT; row++) {
        unsigned i = row < CACHE_CLASS_LIMIT ? row : OTHER_CLASSES;
        if (class_is_in_use(classes[i]))
            print_row(report, columns,
                      (uint64_t[]){i == OTHER_CLASSES ? NO_NUMBER : class_size(i),
                                   classes[i].live_bytes, classes[i].cached_bytes});
    }
    close_group(report, ']');
}

/* Bins that were never used are left out. */
static void print_bins(struct report *report, fit_heap *heap)
{
    static const struct column columns[] = {{"min_block_size", "bin from", 12},
                                            {"blocks", "blocks", 10},
                                            {"bytes", "bytes", 14},
                                            {"searches", "searches", 12},
                                            {"search_steps", "steps", 12},
                                            {"lock_acquisitions", "locks", 12},
                                            {"contended_acquisitions", "contended", 10},
                                            {0}};
    begin_table(report, "bins", columns);
    for (unsigned i = first_class(heap->bins.scheme); i < class_limit(heap->bins.scheme); i++) {
        fit_bin_stats bin = heap_bin_stats(heap, i);
        if (bin.blocks != 0 || bin.searches != 0 || bin.lock_acquisitions != 0)
            print_row(report, columns,
                      (uint64_t[]){bin.min_block_size, bin.blocks, bin.bytes, bin.searches,
                                   bin.search_steps, bin.lock_acquisitions,
                                   bin.contended_acquisitions});
    }
    close_group(report, ']');
}

static void print_heap(fit_heap *heap, void *context)
{
    struct report *report = context;
    const char *name = heap_kind(heap);
    fit_stats stats = counts_stats_of(&report->snapshot->totals.cache, heap);
    if (!report->is_json && stats.mapped_bytes == 0)
        return;
    open_group(report, NULL, '{');
    if (report->is_json)
        print_value(report, "name", name, true);
    print_title(report, name);
    print_title(report, " heap\n");
    print_totals(report, &stats);
    if (report->detail == WITH_BINS)
        print_bins(report, heap);
    close_group(report, '}');
}

#if FITALLOC_LOCK_PROFILE
/* This build has no fitctl, so it may read the globals.
 *
 * A lock with a number is one of many, and is left out if it was never taken. */
static void print_lock(struct report *report, const char *kind, uint64_t number, struct lock *lock)
{
    char name[2 * NUMBER_ROOM];
    struct writer writer = WRITER_FOR(name);
    put_text(&writer, kind);
    if (number != NO_NUMBER) {
        if (load_relaxed(&lock->acquisitions) == 0)
            return;
        put_char(&writer, ' ');
        put_number(&writer, number);
    }
    open_group(report, NULL, '{');
    print_value(report, "name", name, true);
    print_number(report, "acquisitions", load_relaxed(&lock->acquisitions));
    print_number(report, "held_ns", load_relaxed(&lock->held_ns));
    close_group(report, '}');
}

/* Calls are counted as twice the frees, which are counted a tick at a time. */
static void print_lock_profile(struct report *report)
{
    size_t in_use = 0;
    print_number(report, "max_central_shards", MAX_SHARDS);
    print_number(report, "calls", 2 * load_relaxed(&profiled_frees));
    open_group(report, "locks", '[');
    print_lock(report, "growth", NO_NUMBER, &the_growth_lock);
    print_lock(report, "main heap", NO_NUMBER, &main_heap.lock);
    FOR_EACH_SHARD (shard) {
        print_lock(report, "central", shard->index, &shard->lock);
        in_use++;
    }
    for (unsigned i = 0; i < CLASS_COUNT; i++)
        print_lock(report, "bin", class_min_size(FIT_CLASSES_FINE, i), &main_heap.bins.bin[i].lock);
    close_group(report, ']');
    print_number(report, "central_shards", in_use);
}
#else
#define print_lock_profile(report) ((void)0)
#endif

void put_report(struct writer *out, const struct snapshot *snapshot, bool is_json,
                enum detail detail)
{
    struct report report = {.out = out, .snapshot = snapshot, .detail = detail, .is_json = is_json};
    open_group(&report, NULL, '{');
    print_title(&report, "fitalloc, all heaps\n");
    print_totals(&report, &snapshot->totals.process);
    print_process(&report, snapshot);
    print_classes(&report, snapshot->classes);
    if (report.is_json)
        print_lock_profile(&report);
    open_group(&report, "heaps", '[');
    snapshot->for_each_heap(snapshot, print_heap, &report);
    put_text(out, report.is_json ? "]}\n" : "");
}
