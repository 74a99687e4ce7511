/* The sections that compare the policies across classes, sizes and threads. */
#include "chart.h"

#include "allocator/allocator.h"
#include "cli.h"
#include "measure.h"
#include "shore.h"

enum { MAX_THREADS = 32 };

#define PERCENT 0.01

/* Adds a row for each policy up to `last`. */
static void measure_policies(experiment what, fit_policy last, json_t *rows)
{
    for (what.design.policy = FIT_BEST_FIT; what.design.policy <= last; what.design.policy++)
        json_array_append_new(rows, measure_heap(&what));
}

/* A chart cannot show every allocator, nor one that has no segment. */
static void show_allocators(page *self, const json_t *rows)
{
    static const column columns[] = {{"pattern", "sizes", CELL_OPTION},
                                     {"threads", "threads", CELL_COUNT},
                                     SUBJECT_COLUMNS,
                                     {"segment_bytes", "segment bytes", CELL_COUNT},
                                     {"overhead", "overhead", CELL_PERCENT},
                                     {"ns_per_allocation", "ns/allocation", CELL_TENTHS},
                                     ALLOCATOR_COLUMNS,
                                     {0}};
    if (allocator_at(0))
        page_table(self, columns, rows);
}

void report_classes(page *self)
{
    static const fit_classes classes[] = {FIT_CLASSES_ONE_LIST, FIT_CLASSES_POWERS_OF_TWO,
                                          FIT_CLASSES_FINE};
    json_t *rows = page_section(
        self, "classes", "One list against size classes",
        "The small pattern, for as many rounds as in the coursework table, with the free blocks in "
        "one LIFO list, in a list for each power of "
        "two, and in the default fine classes. Classes let a search skip the blocks that are too "
        "small. Fine ones also make first fit choose nearly as best fit does; the powers of two "
        "are too wide for that.");
    for (size_t i = 0; i < COUNT_OF(classes); i++)
        measure_policies((experiment){.pattern = pattern_find("small"),
                                      .design.classes = classes[i],
                                      .load.rounds = self->length->small_rounds},
                         FIT_NEXT_FIT, rows);
    static const chart charts[] = {
        {"class_steps", "Search length", CHART_BARS, "policy", "classes", NULL, "steps_per_search",
         "steps per search", .log_y = true},
        {"class_time", "Time to allocate and free a block", CHART_BARS, "policy", "classes", NULL,
         "ns_per_allocation", "nanoseconds", .log_y = true},
        {"class_overhead", "Overhead over peak live bytes", CHART_BARS, "policy", "classes", NULL,
         "overhead", "percent", .y_unit = PERCENT},
        {"class_length", "Free blocks at the end", CHART_BARS, "policy", "classes", NULL,
         "free_blocks", "free blocks", .y_unit = 1},
    };
    for (size_t i = 0; i < COUNT_OF(charts); i++)
        chart_draw(self, &charts[i], rows);
}

void report_distributions(page *self)
{
    json_t *rows = page_section(
        self, "distributions", "Random sizes",
        "Default heaps with 10,000 live blocks, replaced at random 200,000 times. The four "
        "distributions share a mean of 512 bytes, so only their shape differs.");
    for (size_t i = 0; pattern_at(i); i++) {
        if (pattern_at(i)->family != PATTERN_DISTRIBUTION)
            continue;
        measure_policies((experiment){.pattern = pattern_at(i)}, FIT_NEXT_FIT, rows);
        measure_allocators(self, (experiment){.pattern = pattern_at(i)}, rows);
    }
    chart_draw(self,
               &(chart){"random_overhead", "Overhead over peak live bytes", CHART_BARS, "label",
                        "pattern", NULL, "overhead", "percent", .y_unit = PERCENT,
                        .log_y = allocator_at(0) != NULL},
               rows);
    chart_draw(self,
               &(chart){"random_time", "Time to allocate and free a block", CHART_BARS, "label",
                        "pattern", NULL, "ns_per_allocation", "nanoseconds",
                        .log_y = allocator_at(0) != NULL},
               rows);
    show_allocators(self, rows);
}

void report_shore(page *self)
{
    json_t *rows = page_section(
        self, "shore", "When first fit beats best fit",
        "Shore (1975) found that first fit needs less memory than best fit once the sizes vary "
        "enough: when their standard deviation reaches about their mean. First fit packs small "
        "blocks at low addresses, which lets large holes form at high ones.");
    shore_measure((load){.repeats = self->length->shore_repeats}, rows);
    const json_t *first = json_array_get(rows, 0);
    page_paragraph(self,
                   "One address-ordered list, with %.0f live blocks of %.0f bytes on average. Each "
                   "ratio is the "
                   "mean of %.0f seeds, with its standard deviation. Below 1, first fit is "
                   "smaller. A mean within "
                   "two standard errors of 1 is a tie.",
                   row_number(first, "live"), row_number(first, "mean_size"),
                   row_number(first, "repeats"));
    chart_draw(self,
               &(chart){"shore", "Segment: first fit over best fit", CHART_RATIOS, NULL,
                        "variation", "variation of the sizes (deviation / mean)", "first_over_best",
                        "ratio", .y_unit = 1},
               rows);
    page_table(self, shore_columns, rows);
}

static void inspect_bins(fit_heap *heap, json_t *row)
{
    json_t *bins = must(json_array());
    fit_bin_stats stats = {.size = sizeof stats};
    for (size_t i = 0; fit_get_bin_stats(heap, i, &stats) == 0; i++) {
        if (stats.lock_acquisitions == 0)
            continue;
        json_t *bin = must(json_object());
        row_set_text(bin, "policy", row_text(row, "policy"));
        row_set_count(bin, "min_block_size", stats.min_block_size);
        row_set_count(bin, "lock_acquisitions", stats.lock_acquisitions);
        row_set_count(bin, "contended_acquisitions", stats.contended_acquisitions);
        json_array_append_new(bins, bin);
    }
    json_object_set_new(row, "bins", bins);
}

static void draw_bins(page *self, const json_t *rows)
{
    json_t *bins = must(json_array());
    for (size_t i = 0; i < json_array_size(rows); i++)
        json_array_extend(bins, json_object_get(json_array_get(rows, i), "bins"));
    chart_draw(self,
               &(chart){"bin_locks", "Locks taken in each bin, 32 threads", CHART_POINTS, "policy",
                        "min_block_size", "block size of the bin (bytes)", "lock_acquisitions",
                        "thousands of acquisitions", .y_unit = 1000, .log_x = true},
               bins);
    chart_draw(self,
               &(chart){"bin_contention", "Contention in each bin, 32 threads", CHART_POINTS,
                        "policy", "min_block_size", "block size of the bin (bytes)",
                        "contended_acquisitions", "contended acquisitions", .log_x = true},
               bins);
    json_decref(bins);
}

void report_threads(page *self)
{
    json_t *rows = page_section(
        self, "threads", "From 1 to 32 threads",
        "The small pattern on one default heap, with no cache in front. The threads divide the "
        "same 10,000 blocks, so the work is constant.");
    page_paragraph(
        self,
        "Expect two threads to be slower than one. A process with one thread takes no locks. With "
        "two, "
        "every call locks a bin or several, and the threads keep pulling the same bins and tags "
        "from each other's processor cache, which costs more than the call itself. That is why "
        "fitalloc's malloc has a cache for each thread. Threads beyond the number of processors "
        "only "
        "take turns. Each run has %u rounds.",
        self->length->thread_rounds);
    for (unsigned threads = 1; threads <= MAX_THREADS; threads *= 2) {
        experiment what = {.pattern = pattern_find("small"),
                           .threads = threads,
                           .load.rounds = self->length->thread_rounds,
                           .inspect = threads == MAX_THREADS ? inspect_bins : NULL};
        measure_policies(what, FIT_WORST_FIT, rows);
        measure_allocators(self, what, rows);
    }
    chart_draw(self,
               &(chart){"thread_time", "Time", CHART_LINES, "label", "threads", "threads",
                        "seconds", "milliseconds", .y_unit = 1e-3, .log_x = true,
                        .log_y = allocator_at(0) != NULL},
               rows);
    chart_draw(self,
               &(chart){"thread_segment", "Segment", CHART_LINES, "label", "threads", "threads",
                        "segment_bytes", "MiB", .y_unit = MEBIBYTE, .log_x = true},
               rows);
    show_allocators(self, rows);
    draw_bins(self, rows);
}
