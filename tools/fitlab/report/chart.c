#include "chart.h"

#include "cli.h"

#include <math.h>
#include <string.h>

enum {
    HEIGHT_PIXELS = 340,
    MAX_GROUPS = 12,
    MAX_WIDE_BARS = 12,
    MAX_NARROW_CHART_BARS = 16,
    KEYS_PER_LINE = 4
};

static const double BAR_GROUP_WIDTH = 0.84; /* of the distance between groups */

/* The first seven are Okabe and Ito's colours, which the colour-blind can tell apart; each has its
 * own marker, too. The first is the widest, since first fit often lies right on top of best fit. */
static const char style[] =
    "set linetype 1 linecolor '#0072b2' linewidth 4 pointtype 7 pointsize 0.9\n"
    "set linetype 2 linecolor '#e69f00' linewidth 2 pointtype 5 pointsize 0.45\n"
    "set linetype 3 linecolor '#009e73' linewidth 2 pointtype 9\n"
    "set linetype 4 linecolor '#cc79a7' linewidth 2 pointtype 13\n"
    "set linetype 5 linecolor '#d55e00' linewidth 2 pointtype 6\n"
    "set linetype 6 linecolor '#56b4e9' linewidth 2 pointtype 4\n"
    "set linetype 7 linecolor '#222222' linewidth 2 pointtype 8\n"
    "set linetype 8 linecolor '#c9bb1e' linewidth 2 pointtype 12\n"
    "set linetype 9 linecolor '#999999' linewidth 2 pointtype 10\n"
    "set linetype 10 linecolor '#6a3d9a' linewidth 2 pointtype 1\n"
    "set linetype 11 linecolor '#8c5a2b' linewidth 2 pointtype 2\n"
    "set linetype 12 linecolor '#9bd3a0' linewidth 2 pointtype 3\n"
    "set pointsize 0.6\n"
    "set style fill solid noborder\n"
    "set border 3 linecolor '#555555'\n"
    "set tics nomirror out scale 0.5,0\n"
    "set grid ytics linetype 1 linewidth 1 linecolor '#e4e8ec'\n"
    "set key at screen 0.55,0.02 center bottom horizontal\n"
    "set key samplen 2 reverse Left\n"
    "set format y '%.10g'\n"
    "set rmargin 4\n";

/* The distinct values of one key, in order of appearance. */
typedef struct groups {
    const char *key, *names[MAX_GROUPS];
    size_t count;
} groups;

static size_t group_of(const groups *all, const json_t *row)
{
    size_t index = 0;
    while (index < all->count && strcmp(all->names[index], row_text(row, all->key)) != 0)
        index++;
    return index;
}

static groups find_groups(const json_t *rows, const char *key)
{
    groups found = {.key = key};
    for (size_t i = 0; i < json_array_size(rows) && found.count < MAX_GROUPS; i++)
        if (group_of(&found, json_array_get(rows, i)) == found.count)
            found.names[found.count++] = row_text(json_array_get(rows, i), key);
    return found;
}

static double y_of(const chart *what, const json_t *row)
{
    return row_number(row, what->y_key) / (what->y_unit > 0 ? what->y_unit : 1);
}

/* A linear axis starts at 0, except for ratios. Each kind leaves room for the labels above the
 * bars. */
static void write_y_axis(FILE *script, const chart *what, const json_t *rows)
{
    double low = 1, high = 0;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        double y = y_of(what, json_array_get(rows, i));
        low = y > 0 ? fmin(low, y) : low;
        high = fmax(high, y);
    }
    high = high > 0 ? high : 1;
    if (what->kind == CHART_RATIOS)
        fputs("set offsets graph 0.08, graph 0.08, graph 0.05, graph 0.05\n", script);
    else if (what->log_y)
        fprintf(script, "set logscale y\nset yrange [%g:%g]\n", low / 2, high * 3);
    else
        fprintf(script, "set yrange [0:%g]\n", high * 1.12);
    fprintf(script, "set ylabel '%s%s'\n", what->y_label, what->log_y ? " (log scale)" : "");
}

static void write_x_axis(FILE *script, const chart *what, const groups *series,
                         const groups *categories)
{
    /* In lines of text: the tics, then the label and the key, where there are any. */
    fprintf(script, "set bmargin %g\n",
            2 + 1.5 * !!what->x_label + 1.5 * !!what->series_key +
                floor(((double)series->count - 1) / KEYS_PER_LINE));
    if (what->x_label)
        fprintf(script, "set xlabel '%s' offset 0,0.4\n", what->x_label);
    if (what->log_x)
        fputs("set logscale x 2\nset format x '%.0f'\n", script);
    if (what->kind != CHART_BARS)
        return;
    fprintf(script, "set xrange [-0.5:%zu - 0.5]\nset xtics scale 0 (", categories->count);
    for (size_t i = 0; i < categories->count; i++)
        fprintf(script, "%s'%s' %zu", i ? ", " : "", categories->names[i], i);
    fputs(")\n", script);
}

static void write_data(FILE *script, const chart *what, const json_t *rows, const groups *series,
                       const groups *categories)
{
    double bar_width = BAR_GROUP_WIDTH / (double)series->count;
    fprintf(script, "set boxwidth %g\n", 0.92 * bar_width);
    for (size_t each = 0; each < series->count; each++) {
        double shift = ((double)each + 0.5) * bar_width - BAR_GROUP_WIDTH / 2;
        fprintf(script, "$series%zu << END\n", each);
        for (size_t i = 0; i < json_array_size(rows); i++) {
            const json_t *row = json_array_get(rows, i);
            double x = what->kind == CHART_BARS ? (double)group_of(categories, row) + shift
                                                : row_number(row, what->x_key);
            if (group_of(series, row) == each &&
                (what->kind != CHART_BARS || group_of(categories, row) < MAX_GROUPS))
                fprintf(script, "%.10g %.10g %.10g\n", x, y_of(what, row),
                        row_spread(row, what->y_key));
        }
        fputs("END\n", script);
    }
}

static void write_plot(FILE *script, const chart *what, const groups *series, size_t bars)
{
    int decimal_below = bars > MAX_WIDE_BARS ? 10 : 100; /* a narrow bar has room for 3 digits */
    static const char *const styles[] = {[CHART_LINES] = "using 1:2 with linespoints",
                                         [CHART_BARS] = "using 1:2 with boxes",
                                         [CHART_POINTS] = "using 1:2 with points",
                                         [CHART_RATIOS] = "with yerrorlines linewidth 2"};
    for (size_t each = 0; each < series->count; each++) {
        fprintf(script, "%s $series%zu %s linetype %zu title '%s'", each ? "," : "plot", each,
                styles[what->kind], each + 1, what->series_key ? series->names[each] : "");
        if (what->kind == CHART_BARS)
            fprintf(script,
                    ", $series%zu using 1:2:(sprintf($2 < %d ? '%%.1f' : '%%.0f', $2))"
                    " with labels offset 0,0.5 font ',10' notitle",
                    each, decimal_below);
    }
    if (what->kind == CHART_RATIOS)
        fputs(", 1 with lines linewidth 1 dashtype 2 linecolor '#555555' notitle", script);
    fputs("\n", script);
}

/* An allocator may not give the figure. */
static json_t *rows_with(const json_t *rows, const char *key)
{
    json_t *kept = must(json_array());
    for (size_t i = 0; i < json_array_size(rows); i++)
        if (row_has_number(json_array_get(rows, i), key))
            json_array_append(kept, json_array_get(rows, i));
    return kept;
}

void chart_draw(page *out, const chart *what, const json_t *all_rows)
{
    json_t *rows = rows_with(all_rows, what->y_key);
    groups series = find_groups(rows, what->series_key ? what->series_key : "");
    groups categories = find_groups(rows, what->x_key);
    size_t bars = series.count * categories.count;
    bool wide = what->kind == CHART_BARS &&
                (bars > MAX_NARROW_CHART_BARS || categories.count > MAX_GROUPS / 2);
    FILE *script = plot_begin(what->id, wide, HEIGHT_PIXELS);
    fprintf(script, "%sset title '%s'\n", style, what->title);
    write_x_axis(script, what, &series, &categories);
    write_y_axis(script, what, rows);
    write_data(script, what, rows, &series, &categories);
    write_plot(script, what, &series, bars);
    plot_finish(out, script, what->id, wide);
    json_decref(rows);
}
