/* The report's HTML. Every string passed here is escaped, so none can become markup. */
#ifndef FITLAB_REPORT_PAGE_H
#define FITLAB_REPORT_PAGE_H

#include "cli.h"
#include "measure.h"

/* How long the experiments run. Each pattern's rounds are the same wherever one list is measured,
 * so that the tables, charts and maps agree. */
typedef struct report_length {
    const char *remark; /* for the top of the page */
    unsigned equal_rounds, small_rounds, large_rounds;
    unsigned list_rounds_apart;            /* between the points of a free-list chart */
    unsigned thread_rounds, shore_repeats; /* fewer than 100 seeds cannot show first fit's lead */
} report_length;

typedef struct page {
    FILE *out;
    const report_length *length;
    json_t *data; /* the rows of every section, for --json */
} page;

void page_begin(page *self);
void page_end(page *self);

/* Starts a section. Returns an empty array for its rows, which `data` owns under `key`. */
json_t *page_section(page *self, const char *key, const char *title, const char *introduction);

void page_element(page *self, const char *tag, const char *text);
PRINTF_LIKE(2) void page_paragraph(page *self, const char *format, ...);
void page_table(page *self, const column *columns, const json_t *rows);

/* `svg` is gnuplot's output, and goes in as it is. */
void page_figure(page *self, const char *id, const char *svg, bool wide);

/* Adds a row for each allocator that can run the experiment, and labels all the rows. */
void measure_allocators(page *self, experiment what, json_t *rows);

/* Sets "label", a name for charts: the policy, or an allocator's number. */
void rows_set_labels(const json_t *rows);

/* Shows the row's error, if it has one. */
void page_note_failure(page *self, const json_t *row);

/* The sections. */
void report_allocators(page *self);
void report_coursework(page *self);
void report_free_lists(page *self);
void report_pool(page *self);
void report_classes(page *self);
void report_distributions(page *self);
void report_shore(page *self);
void report_heap_maps(page *self);
void report_threads(page *self);

#endif
