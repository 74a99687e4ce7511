#include "table.h"

#include "cli.h"
#include "progress.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { KEY_BYTES = 64, NUMBER_BYTES = 32, COLUMN_GAP = 2 };

_Static_assert(CELL_BYTES >= 4 * NUMBER_BYTES, "a cell holds two numbers with their commas");

void row_set_text(json_t *row, const char *key, const char *text)
{
    char *printable = printable_copy(text);
    json_object_set_new(row, key, must(json_string(printable)));
    free(printable);
}

void row_set_count(json_t *row, const char *key, uint64_t count)
{
    json_object_set_new(row, key, json_integer(count < INT64_MAX ? (json_int_t)count : INT64_MAX));
}

void row_set_real(json_t *row, const char *key, double value)
{
    json_object_set_new(row, key, isfinite(value) ? json_real(value) : json_null());
}

double row_number(const json_t *row, const char *key)
{
    return json_number_value(json_object_get(row, key));
}

bool row_has_number(const json_t *row, const char *key)
{
    return json_is_number(json_object_get(row, key));
}

const char *row_text(const json_t *row, const char *key)
{
    const char *text = json_string_value(json_object_get(row, key));
    return text ? text : "-";
}

static const char *with_suffix(const char *key, const char *suffix, char buffer[KEY_BYTES])
{
    snprintf(buffer, KEY_BYTES, "%s_%s", key, suffix);
    return buffer;
}

void row_set_estimate(json_t *row, const char *key, estimate value)
{
    char buffer[KEY_BYTES];
    row_set_real(row, key, value.centre);
    row_set_real(row, with_suffix(key, "spread", buffer), value.samples > 1 ? value.spread : NAN);
}

double row_spread(const json_t *row, const char *key)
{
    char buffer[KEY_BYTES];
    return row_number(row, with_suffix(key, "spread", buffer));
}

void rows_mark_ties(json_t *rows, const char *key)
{
    char buffer[KEY_BYTES];
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_t *row = json_array_get(rows, i);
        size_t equals = 0;
        for (size_t j = 0; j < json_array_size(rows); j++)
            equals += row_has_number(row, key) &&
                      row_number(json_array_get(rows, j), key) == row_number(row, key);
        json_object_set_new(row, with_suffix(key, "tied", buffer), json_boolean(equals > 1));
    }
}

bool column_is_text(const column *which)
{
    return which->style <= CELL_REMARK;
}

bool column_is_shown(const column *which, const json_t *rows)
{
    const json_t *first = NULL;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *value = json_object_get(json_array_get(rows, i), which->key);
        if (!value || json_is_null(value))
            continue;
        if (which->style != CELL_OPTION || (first && !json_equal(value, first)))
            return true;
        first = value;
    }
    return which->style == CELL_TEXT || which->style > CELL_RARE_COUNT;
}

static const struct {
    double factor;
    int decimals;
    const char *unit;
} number_styles[] = {
    [CELL_COUNT] = {1, 0, ""},           [CELL_TENTHS] = {1, 1, ""},
    [CELL_THOUSANDTHS] = {1, 3, ""},     [CELL_PERCENT] = {100, 1, "%"},
    [CELL_MILLISECONDS] = {1000, 3, ""}, [CELL_RARE_COUNT] = {1, 0, ""},
};

/* Returns the end of what it wrote. */
static char *write_number(char *out, cell_style style, double value)
{
    char plain[NUMBER_BYTES];
    snprintf(plain, sizeof plain, "%.*f%s", number_styles[style].decimals,
             number_styles[style].factor * value, number_styles[style].unit);
    const char *next = plain;
    for (size_t digits = strspn(plain, "0123456789"); digits > 0;) {
        *out++ = *next++;
        if (--digits > 0 && digits % 3 == 0)
            *out++ = ',';
    }
    return stpcpy(out, next);
}

const char *cell_text(const column *which, const json_t *row, char buffer[CELL_BYTES])
{
    if (which->style == CELL_NAME && !json_object_get(row, which->key))
        return "fitalloc";
    if (column_is_text(which) || !row_has_number(row, which->key))
        return row_text(row, which->key);
    char key[KEY_BYTES];
    char *end = write_number(buffer, which->style, row_number(row, which->key));
    const json_t *spread = json_object_get(row, with_suffix(which->key, "spread", key));
    if (json_is_number(spread))
        write_number(stpcpy(end, " ± "), which->style, json_number_value(spread));
    else if (json_is_true(json_object_get(row, with_suffix(which->key, "tied", key))))
        stpcpy(end, " (tie)");
    return buffer;
}

/* Counts the characters of UTF-8 text, by leaving out the bytes that continue one. */
static int text_width(const char *text)
{
    int width = 0;
    for (; *text; text++)
        width += (*text & 0xC0) != 0x80;
    return width;
}

static int column_width(const column *which, const json_t *rows)
{
    char buffer[CELL_BYTES];
    int width = text_width(which->heading);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        int own = text_width(cell_text(which, json_array_get(rows, i), buffer));
        width = own > width ? own : width;
    }
    return width;
}

/* Prints the headings if `row` is NULL. */
static void print_row(const column *columns, const int *widths, const json_t *row)
{
    char buffer[CELL_BYTES];
    int padding = 0;
    for (size_t i = 0; columns[i].key; i++) {
        if (widths[i] == 0)
            continue;
        const char *text = row ? cell_text(&columns[i], row, buffer) : columns[i].heading;
        int slack = widths[i] - text_width(text);
        int slack_after = column_is_text(&columns[i]) ? slack : 0;
        printf("%*s%s", padding + slack - slack_after, "", text);
        padding = slack_after + COLUMN_GAP;
    }
    putchar('\n');
}

void print_table(const column *columns, const json_t *rows)
{
    int widths[MAX_COLUMNS] = {0}; /* 0 for a column that is left out */
    for (size_t i = 0; columns[i].key; i++)
        if (column_is_shown(&columns[i], rows))
            widths[i] = column_width(&columns[i], rows);
    progress_stop();
    print_row(columns, widths, NULL);
    for (size_t i = 0; i < json_array_size(rows); i++)
        print_row(columns, widths, json_array_get(rows, i));
}

void print_json(const json_t *value)
{
    progress_stop();
    json_dumpf(value, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(FIGURE_DIGITS));
    putchar('\n');
}
