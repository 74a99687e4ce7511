/* fitlab report: every experiment on one page. */
#include "chart.h"

#include "allocator/allocator.h"
#include "replay.h"
#include "score.h"
#include "system.h"

#include <errno.h>
#include <libgen.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char help[] =
    "Usage: fitlab report [OPTION...] --out FILE [TRACE...]\n"
    "Runs every experiment, replays each TRACE, and writes one self-contained HTML page.\n"
    "It needs gnuplot, and takes a minute or two.\n\n"
    "  -o, --out FILE          the page to write\n"
    "  --quick                 run fewer rounds, and finish in seconds\n"
    "  --long                  run the coursework's own rounds, which takes several times as "
    "long\n" ALLOCATOR_HELP "  --json                  also print the figures as JSON\n";

/* One list takes milliseconds for a round of equal, and seconds for one of large, so the usual
 * report stops once the ratios have all but settled. Even numbers end on the same set as the
 * published runs. */
static const report_length usual_length = {"", 200, 20, 4, 4, 100, 100};
static const report_length quick_length = {
    ", with the fewer rounds of --quick", 10, 4, 2, 1, 30, 100};
static const report_length long_length = {
    ", with the coursework's own rounds", 10000, 100, 50, 8, 100, 1000};

/* Finds out now what would otherwise come to light after minutes of work. */
static void check_output(const char *path, char **traces)
{
    struct stat output;
    bool exists = stat(path, &output) == 0;
    char *folder = format_text("%s", path);
    errno = EISDIR;
    if ((exists && S_ISDIR(output.st_mode)) || access(exists ? path : dirname(folder), W_OK) != 0)
        die("cannot write %s: %s", path, strerror(errno));
    free(folder);
    for (; *traces; traces++)
        if (is_same_file(*traces, path))
            die("the page would overwrite the trace %s", *traces);
    for (size_t i = 0; allocator_at(i); i++)
        if (is_same_file(allocator_at(i)->name, path))
            die("the page would overwrite the allocator %s", allocator_at(i)->name);
}

/* Those that leave room for a file's name. */
static const column narrow_columns[] = {
    {"label", "in charts", CELL_TEXT},
    {"allocator", "allocator", CELL_NAME},
    {"segment_bytes", "segment bytes", CELL_COUNT},
    {"utilisation", "utilisation", CELL_PERCENT},
    TIMING_COLUMNS,
    ALLOCATOR_COLUMNS,
    {0},
};

/* A trace's name goes into a heading, and never to gnuplot. */
static void show_trace(page *self, const json_t *replay, size_t index)
{
    page_element(self, "h3", row_text(replay, "trace"));
    char *summary = replay_summary(replay);
    page_element(self, "p", summary);
    free(summary);
    const json_t *warnings = json_object_get(replay, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        page_element(self, "strong", json_string_value(json_array_get(warnings, i)));

    const json_t *rows = json_object_get(replay, "results");
    rows_set_labels(rows);
    for (size_t i = 0; i < json_array_size(rows); i++)
        page_note_failure(self, json_array_get(rows, i));
    page_table(self, allocator_at(0) ? narrow_columns : replay_columns, rows);
    char *id = format_text("trace_%zu", index + 1);
    chart_draw(self,
               &(chart){id, "Segment", CHART_BARS, NULL, "label", NULL, "segment_bytes", "KiB",
                        .y_unit = 1024},
               rows);
    free(id);
}

static void report_traces(page *self, char **paths)
{
    json_t *rows = page_section(
        self, "traces", "Traces",
        "Each is replayed on one thread, with a default heap for each of "
        "its processes. Rank 1 is the smallest or the fastest. A time is the median of "
        "up to 9 runs, and times too close to tell apart are tied.");
    for (size_t i = 0; paths[i]; i++) {
        json_t *replay = replay_file(paths[i], &(design_choice){0}, 0);
        if (!replay)
            die("no page was written");
        json_array_append_new(rows, replay);
        show_trace(self, replay, i);
    }
    const scoring rules = {DEFAULT_UTILISATION_POINTS, DEFAULT_FULL_KOPS};
    json_t *scores = score_replays(rows, &(design_choice){0}, rules);
    char *summary = score_summary(rows, rules);
    page_element(self, "h3", "The malloc lab's index");
    page_element(self, "p", summary);
    page_table(self, score_columns, scores);
    json_object_set_new(self->data, "means", scores);
    free(summary);
}

/* Traces come first, so that a bad one is refused at once. Threads come last, because heaps take
 * their locks for good once the process has had a second thread. */
static void compose(page *self, char **traces)
{
    page_begin(self);
    if (allocator_at(0))
        report_allocators(self);
    if (*traces)
        report_traces(self, traces);
    report_coursework(self);
    report_free_lists(self);
    report_classes(self);
    report_distributions(self);
    report_shore(self);
    report_heap_maps(self);
    report_pool(self);
    report_threads(self);
    page_end(self);
}

/* The page grows in memory, so that a run that fails leaves an earlier page as it was. */
static void write_report(page *self, const char *path, char **traces)
{
    char *html;
    size_t length;
    self->out = must(open_memstream(&html, &length));
    compose(self, traces);
    if (fclose(self->out) != 0)
        die("out of memory");
    FILE *file = fopen(path, "we");
    if (!file || fwrite(html, 1, length, file) != length || fclose(file) != 0)
        die("cannot write %s: %s", path, strerror(errno));
    free(html);
    note("wrote %s", path);
}

int report_main(int argc, char **argv)
{
    static const struct option options[] = {{"quick", no_argument, NULL, 'q'},
                                            {"long", no_argument, NULL, 'l'},
                                            {"out", required_argument, NULL, 'o'},
                                            {"json", no_argument, NULL, 'j'},
                                            {"help", no_argument, NULL, 'h'},
                                            ALLOCATOR_OPTIONS,
                                            {0}};
    page report = {.length = &usual_length};
    const char *path = NULL;
    bool json = false;
    for (int option; (option = next_option(argc, argv, ":o:h", options)) != -1;) {
        if (option == 'h')
            return fputs(help, stdout) < 0;
        path = option == 'o' ? optarg : path;
        if (option == 'q' || option == 'l')
            report.length = option == 'q' ? &quick_length : &long_length;
        json |= option == 'j';
        if (is_allocator_option(option))
            allocators_choose(option, optarg);
    }
    if (!path || !*path)
        die_of_usage("report needs --out FILE");
    plot_check();
    allocators_take_operands(argv + optind);
    allocators_prepare(0);
    check_output(path, argv + optind);

    report.data = must(json_object());
    write_report(&report, path, argv + optind);
    if (json)
        print_json(report.data);
    json_decref(report.data);
    return allocators_exit_status();
}
