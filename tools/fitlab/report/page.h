/* The report's HTML. Every string passed here is escaped, so none can become markup. */
#ifndef FITLAB_REPORT_PAGE_H
#define FITLAB_REPORT_PAGE_H

#include "table.h"

typedef struct page {
    FILE *out;
    bool quick;
    json_t *data; /* the rows of every section, for --json */
} page;

void page_begin(page *self);
void page_end(page *self);

/* Starts a section. Returns an empty array for its rows, which `data` owns under `key`. */
json_t *page_section(page *self, const char *key, const char *title, const char *introduction);

void page_element(page *self, const char *tag, const char *text);
void page_table(page *self, const column *columns, const json_t *rows);

/* `svg` is gnuplot's output, and goes in as it is. */
void page_figure(page *self, const char *id, const char *svg, bool wide);

/* Rounds of the small pattern for a comparison that includes worst fit in one list, which looks at
 * thousands of blocks in every search. The figures have all but settled after the first few. */
static inline unsigned one_list_rounds(const page *self)
{
    return self->quick ? 4 : 20;
}

/* The sections. */
void report_coursework(page *self);
void report_free_lists(page *self);
void report_pool(page *self);
void report_classes(page *self);
void report_distributions(page *self);
void report_heap_maps(page *self);
void report_threads(page *self);

#endif
