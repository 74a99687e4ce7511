/* Charts, drawn by gnuplot. Its scripts hold only numbers and fitlab's own words: no file name or
 * other text from the user may be passed here. */
#ifndef FITLAB_REPORT_CHART_H
#define FITLAB_REPORT_CHART_H

#include "page.h"

#define MEBIBYTE (1024.0 * 1024)

typedef enum chart_kind {
    CHART_LINES,
    CHART_BARS,
    CHART_POINTS,
    CHART_RATIOS /* points with their spread, about a line at 1; one series only */
} chart_kind;

/* Plots y_key against x_key, with one colour for each value of series_key. */
// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): in the order that reads best
typedef struct chart {
    const char *id, *title;
    chart_kind kind;
    const char *series_key; /* NULL for a single series */
    const char *x_key, *x_label;
    const char *y_key, *y_label;
    double y_unit; /* values are divided by this; 0 means 1 */
    bool log_x, log_y;
} chart;

void chart_draw(page *out, const chart *what, const json_t *all_rows);

/* For other pictures: write a script to the stream, then finish it. */
FILE *plot_begin(const char *id, bool wide, int height);
void plot_finish(page *out, FILE *script, const char *id, bool wide);

/* Dies, saying what to install, unless gnuplot runs. */
void plot_check(void);

#endif
