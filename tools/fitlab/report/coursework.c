/* The sections that rerun the published experiments. */
#include "chart.h"

#include "cli.h"
#include "measure.h"

enum { PATTERNS = 3, POLICIES = 2 };

/* With --quick. One list takes milliseconds for a round of equal, and seconds for one of large.
 * Even numbers end on the same set as the published runs. */
static const struct {
    const char *name;
    unsigned quick_rounds;
} patterns[PATTERNS] = {{"equal", 10}, {"small", 4}, {"large", 2}};

static const fit_policy policies[POLICIES] = {FIT_FIRST_FIT, FIT_BEST_FIT};

/* The published figures are by policy, then pattern; 0 where there are none. */
static const struct {
    const char *name;
    fit_heap_options options;
    double seconds[POLICIES][PATTERNS], fragmentation[POLICIES][PATTERNS];
} designs[] = {
    {"one list, by address",
     {.classes = FIT_CLASSES_ONE_LIST, .order = FIT_ORDER_ADDRESS},
     {{22.52, 7.27, 55.07}, {22.34, 1.84, 67.67}},
     {{0.45, 0.060, 0.093}, {0.45, 0.022, 0.042}}},
    {"one list, LIFO",
     {.classes = FIT_CLASSES_ONE_LIST},
     {{1.21, 2.78, 12.87}, {1.45, 1.17, 44.36}},
     {{0.45, 0.083, 0.119}, {0.45, 0.023, 0.041}}},
    {.name = "fine classes (default)"},
};

static json_t *rerun(const page *self, size_t design, size_t policy, size_t which)
{
    experiment what = {.pattern = pattern_find(patterns[which].name),
                       .design = designs[design].options,
                       .rounds = self->quick ? patterns[which].quick_rounds : 0};
    what.design.policy = policies[policy];
    json_t *row = measure_heap(&what);
    row_set_text(row, "design", designs[design].name);
    if (designs[design].seconds[policy][which] > 0) {
        row_set_real(row, "published_seconds", designs[design].seconds[policy][which]);
        row_set_real(row, "published_fragmentation", designs[design].fragmentation[policy][which]);
    }
    return row;
}

void report_coursework(page *self)
{
    static const column columns[] = {
        {"pattern", "pattern", CELL_TEXT},
        {"design", "design", CELL_TEXT},
        {"policy", "policy", CELL_TEXT},
        {"fragmentation", "fragmentation", CELL_THOUSANDTHS},
        {"published_fragmentation", "published fragmentation", CELL_THOUSANDTHS},
        {"segment_bytes", "segment bytes", CELL_COUNT},
        {"steps_per_search", "steps/search", CELL_TENTHS},
        {"rounds", "rounds", CELL_COUNT},
        {"seconds", "seconds", CELL_THOUSANDTHS},
        {"published_seconds", "published seconds", CELL_THOUSANDTHS},
        {0},
    };
    json_t *rows = page_section(
        self, "coursework", "The coursework table",
        "First and best fit on the three coursework patterns, beside the published results for "
        "two one-list allocators. Those spend 32 and 40 bytes on each block, and fitalloc 16, so "
        "compare segments as well as ratios. The published times are from other machines.");
    if (self->quick)
        page_element(self, "strong",
                     "The published runs had 10,000, 100 and 50 rounds. "
                     "Leave out --quick for figures that match them in length.");
    for (size_t which = 0; which < PATTERNS; which++)
        for (size_t design = 0; design < COUNT_OF(designs); design++)
            for (size_t policy = 0; policy < POLICIES; policy++)
                json_array_append_new(rows, rerun(self, design, policy, which));
    page_table(self, columns, rows);
}

/* Adds runs of growing length to `rows`. */
static void follow_list(const page *self, fit_heap_options design, const char *series, json_t *rows)
{
    enum { POINTS = 8, QUICK_ROUNDS_APART = 1, ROUNDS_APART = 5 };
    design.classes = FIT_CLASSES_ONE_LIST;
    for (unsigned point = 1; point <= POINTS; point++) {
        unsigned rounds = point * (self->quick ? QUICK_ROUNDS_APART : ROUNDS_APART);
        json_t *row = measure_heap(
            &(experiment){.pattern = pattern_find("uniform"), .design = design, .rounds = rounds});
        row_set_text(row, "series", series);
        json_array_append_new(rows, row);
    }
}

/* Moves the runs into `section`. */
static void draw_length_and_time(page *self, const char *topic, json_t *runs, json_t *section)
{
    static const struct {
        const char *name, *title, *key, *label;
        double unit;
    } measures[] = {{"length", "Free-list length", "free_blocks", "free blocks", 1},
                    {"time", "Time", "seconds", "milliseconds", 1e-3}};
    for (size_t i = 0; i < COUNT_OF(measures); i++) {
        char *id = format_text("%s_%s", topic, measures[i].name);
        char *title = format_text("%s, by %s", measures[i].title, topic);
        chart_draw(self,
                   &(chart){id, title, CHART_LINES, "series", "allocations", "allocations",
                            measures[i].key, measures[i].label, .y_unit = measures[i].unit},
                   runs);
        free(title);
        free(id);
    }
    json_array_extend(section, runs);
    json_array_clear(runs);
}

void report_free_lists(page *self)
{
    json_t *rows = page_section(
        self, "free_lists", "Free lists",
        "One LIFO list, with 10,000 live blocks of 1 to 1,024 bytes; each allocation replaces a "
        "random one. The first two charts use first fit, and the last two merge. The published "
        "finding is that merging and best fit each shorten the list, at little change in time.");
    json_t *runs = must(json_array());
    follow_list(self, (fit_heap_options){.policy = FIT_FIRST_FIT}, "merging on", runs);
    follow_list(self, (fit_heap_options){.policy = FIT_FIRST_FIT, .merging = FIT_MERGE_OFF},
                "merging off", runs);
    draw_length_and_time(self, "merging", runs, rows);
    follow_list(self, (fit_heap_options){.policy = FIT_BEST_FIT}, "best", runs);
    follow_list(self, (fit_heap_options){.policy = FIT_FIRST_FIT}, "first", runs);
    follow_list(self, (fit_heap_options){.policy = FIT_WORST_FIT}, "worst", runs);
    draw_length_and_time(self, "policy", runs, rows);
    json_decref(runs);
}

void report_pool(page *self)
{
    static const column columns[] = {
        {"pattern", "workload", CELL_TEXT},
        {"summary", "one run", CELL_TEXT},
        {"us_per_round", "µs/run", CELL_TENTHS},
        {"ns_per_allocation", "ns/allocation", CELL_TENTHS},
        {"peak_live_bytes", "peak live bytes", CELL_COUNT},
        {0},
    };
    json_t *rows = page_section(
        self, "pool", "The pool",
        "The mean of 100 runs in a 4,096-byte pool with alignment 1. Every call walks the blocks "
        "from the start, so its cost grows with their number: up to 1,365 in the last two.");
    for (size_t i = 0; pattern_at(i); i++) {
        if (pattern_at(i)->family != PATTERN_POOL)
            continue;
        json_t *row = measure_pool(pattern_at(i), 0);
        row_set_text(row, "summary", pattern_at(i)->summary);
        json_array_append_new(rows, row);
    }
    chart_draw(self,
               &(chart){"pool", "Time for one run", CHART_BARS, NULL, "pattern", NULL,
                        "us_per_round", "microseconds", .log_y = true},
               rows);
    page_table(self, columns, rows);
}
