/* The sections that rerun the published experiments. */
#include "chart.h"

#include "cli.h"
#include "measure.h"

#include <stdlib.h>
#include <string.h>

enum { PATTERNS = 3, POLICIES = 2 };

static const char *const patterns[PATTERNS] = {"equal", "small", "large"};

static const fit_policy policies[POLICIES] = {FIT_FIRST_FIT, FIT_BEST_FIT};

/* The published figures are by policy, then pattern; 0 where there are none. */
static const struct {
    const char *name;
    fit_heap_options options;
    double seconds[POLICIES][PATTERNS], fragmentation[POLICIES][PATTERNS];
    uint64_t segment_bytes[POLICIES][PATTERNS];
} designs[] = {
    {"one list, by address",
     {.classes = FIT_CLASSES_ONE_LIST, .order = FIT_ORDER_ADDRESS},
     {{22.52, 7.27, 55.07}, {22.34, 1.84, 67.67}},
     {{0.45, 0.060, 0.093}, {0.45, 0.022, 0.042}},
     {{0, 3800672, 0}, {0, 3613376, 0}}},
    {"one list, LIFO",
     {.classes = FIT_CLASSES_ONE_LIST},
     {{1.21, 2.78, 12.87}, {1.45, 1.17, 44.36}},
     {{0.45, 0.083, 0.119}, {0.45, 0.023, 0.041}},
     {{0}}},
    {.name = "fine classes (default)"},
};

static experiment experiment_on(const page *self, size_t which)
{
    const unsigned rounds[] = {self->length->equal_rounds, self->length->small_rounds,
                               self->length->large_rounds};
    return (experiment){.pattern = pattern_find(patterns[which]), .load.rounds = rounds[which]};
}

static json_t *rerun(const page *self, size_t design, size_t policy, size_t which)
{
    experiment what = experiment_on(self, which);
    what.design = designs[design].options;
    what.design.policy = policies[policy];
    json_t *row = measure_heap(&what);
    row_set_text(row, "design", designs[design].name);
    if (designs[design].segment_bytes[policy][which] > 0)
        row_set_count(row, "published_segment_bytes", designs[design].segment_bytes[policy][which]);
    if (designs[design].seconds[policy][which] > 0) {
        row_set_real(row, "published_seconds_per_round",
                     designs[design].seconds[policy][which] / what.pattern->rounds);
        row_set_real(row, "published_seconds", designs[design].seconds[policy][which]);
        row_set_real(row, "published_fragmentation", designs[design].fragmentation[policy][which]);
    }
    return row;
}

static void complete(json_t *row)
{
    if (row_has_number(row, "seconds"))
        row_set_real(row, "seconds_per_round",
                     row_number(row, "seconds") / row_number(row, "rounds"));
    if (!json_object_get(row, "allocator"))
        return;
    char *name = format_text("%s: %s", row_text(row, "label"), row_text(row, "allocator"));
    row_set_text(row, "design", name);
    free(name);
}

void report_coursework(page *self)
{
    static const column columns[] = {
        {"pattern", "pattern", CELL_TEXT},
        {"design", "design", CELL_NAME},
        {"policy", "policy", CELL_TEXT},
        {"fragmentation", "fragmentation", CELL_THOUSANDTHS},
        {"published_fragmentation", "published", CELL_THOUSANDTHS},
        {"segment_bytes", "segment bytes", CELL_COUNT},
        {"published_segment_bytes", "published segment", CELL_COUNT},
        {"steps_per_search", "steps per search", CELL_TENTHS},
        {"rounds", "rounds", CELL_COUNT},
        {"seconds_per_round", "ms/round", CELL_MILLISECONDS},
        {"published_seconds_per_round", "published ms/round", CELL_MILLISECONDS},
        {0},
    };
    json_t *rows = page_section(
        self, "coursework", "The coursework table",
        "fitalloc grew from university reports on writing a malloc. Two of them published results "
        "for "
        "an allocator with one free list, on three patterns: equal takes blocks of 128 bytes, "
        "small of "
        "128 to 512, and large of 32 bytes to 64 KiB. This table reruns them. With fine classes, "
        "first and best fit choose almost the same blocks, so the difference shows only in one "
        "list.");
    page_paragraph(
        self,
        "The published allocators spend 32 and 40 bytes on each block, and fitalloc 16, which "
        "moves "
        "the ratios and the segments. A segment to compare is known only for the address-ordered "
        "design on small. The published runs had 10,000, 100 and 50 rounds, as has fitlab report "
        "--long, so times are given for one round. The published times are from other machines.");
    for (size_t which = 0; which < PATTERNS; which++) {
        for (size_t design = 0; design < COUNT_OF(designs); design++)
            for (size_t policy = 0; policy < POLICIES; policy++)
                json_array_append_new(rows, rerun(self, design, policy, which));
        measure_allocators(self, experiment_on(self, which), rows);
    }
    for (size_t i = 0; i < json_array_size(rows); i++)
        complete(json_array_get(rows, i));
    page_table(self, columns, rows);
}

/* Adds runs of growing length to `rows`. */
static void follow_list(const page *self, fit_heap_options design, const char *series, json_t *rows)
{
    enum { POINTS = 5 };
    design.classes = FIT_CLASSES_ONE_LIST;
    for (unsigned point = 1; point <= POINTS; point++) {
        unsigned rounds = point * self->length->list_rounds_apart;
        json_t *row = measure_heap(&(experiment){
            .pattern = pattern_find("uniform"), .design = design, .load.rounds = rounds});
        row_set_text(row, "series", series);
        json_array_append_new(rows, row);
    }
}

/* Compares the longest runs of two series, and puts the difference in time down to its cause. */
static void compare_ends(page *self, const json_t *runs, const char *slower, const char *faster)
{
    const json_t *slow = NULL, *fast = NULL;
    for (size_t i = 0; i < json_array_size(runs); i++) {
        const json_t *row = json_array_get(runs, i);
        slow = strcmp(row_text(row, "series"), slower) == 0 ? row : slow;
        fast = strcmp(row_text(row, "series"), faster) == 0 ? row : fast;
    }
    page_paragraph(self,
                   "At the last point, \"%s\" took %.1f times as long as \"%s\". Its list was %.1f "
                   "times as long, "
                   "and a search took %.0f steps against %.0f.",
                   slower, row_number(slow, "seconds") / row_number(fast, "seconds"), faster,
                   row_number(slow, "free_blocks") / row_number(fast, "free_blocks"),
                   row_number(slow, "steps_per_search"), row_number(fast, "steps_per_search"));
}

/* Moves the runs into `section`. */
static void draw_length_and_time(page *self, const char *topic, const char *slower,
                                 const char *faster, json_t *runs, json_t *section)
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
    compare_ends(self, runs, slower, faster);
    json_array_extend(section, runs);
    json_array_clear(runs);
}

void report_free_lists(page *self)
{
    json_t *rows = page_section(
        self, "free_lists", "Free lists",
        "One LIFO list, with 10,000 live blocks of 1 to 1,024 bytes; each allocation replaces a "
        "random one. The first two charts use first fit, and the last two merge. The published "
        "finding is that merging and best fit each shorten the list, at little change in time. The "
        "first half holds "
        "here, and the second does not: these lists have thousands of blocks, so the search is "
        "nearly all of the time, and worst fit searches the whole list for every request.");
    json_t *runs = must(json_array());
    follow_list(self, (fit_heap_options){.policy = FIT_FIRST_FIT}, "merging on", runs);
    follow_list(self, (fit_heap_options){.policy = FIT_FIRST_FIT, .merging = FIT_MERGE_OFF},
                "merging off", runs);
    draw_length_and_time(self, "merging", "merging off", "merging on", runs, rows);
    follow_list(self, (fit_heap_options){.policy = FIT_BEST_FIT}, "best", runs);
    follow_list(self, (fit_heap_options){.policy = FIT_FIRST_FIT}, "first", runs);
    follow_list(self, (fit_heap_options){.policy = FIT_WORST_FIT}, "worst", runs);
    follow_list(self, (fit_heap_options){.policy = FIT_NEXT_FIT}, "next", runs);
    draw_length_and_time(self, "policy", "worst", "best", runs, rows);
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
        json_t *row = measure_pool(pattern_at(i), (load){0});
        row_set_text(row, "summary", pattern_at(i)->summary);
        json_array_append_new(rows, row);
    }
    chart_draw(self,
               &(chart){"pool", "Time for one run", CHART_BARS, NULL, "pattern", NULL,
                        "us_per_round", "microseconds", .log_y = true},
               rows);
    page_table(self, columns, rows);
}
