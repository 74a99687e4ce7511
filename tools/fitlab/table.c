#include "table.h"

#include "cli.h"
#include "progress.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { JSON_DIGITS = 9 }; /* more than any figure deserves */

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

const char *row_text(const json_t *row, const char *key)
{
    const char *text = json_string_value(json_object_get(row, key));
    return text ? text : "-";
}

bool column_is_text(const column *which)
{
    return which->style == CELL_TEXT || which->style == CELL_OPTION;
}

bool column_is_shown(const column *which, const json_t *rows)
{
    const char *first = row_text(json_array_get(rows, 0), which->key);
    for (size_t i = 0; i < json_array_size(rows); i++)
        if (strcmp(row_text(json_array_get(rows, i), which->key), first) != 0)
            return true;
    return which->style != CELL_OPTION;
}

static const struct {
    double factor;
    int decimals;
    const char *unit;
} number_styles[] = {
    [CELL_COUNT] = {1, 0, ""},           [CELL_TENTHS] = {1, 1, ""},
    [CELL_THOUSANDTHS] = {1, 3, ""},     [CELL_PERCENT] = {100, 1, "%"},
    [CELL_MILLISECONDS] = {1000, 3, ""},
};

static void group_thousands(const char *number, char *out)
{
    for (size_t digits = strspn(number, "0123456789"); digits > 0;) {
        *out++ = *number++;
        if (--digits > 0 && digits % 3 == 0)
            *out++ = ',';
    }
    stpcpy(out, number);
}

const char *cell_text(const column *which, const json_t *row, char buffer[CELL_BYTES])
{
    if (column_is_text(which) || !json_is_number(json_object_get(row, which->key)))
        return row_text(row, which->key);
    char number[CELL_BYTES / 2]; /* leaves room for the commas */
    snprintf(number, sizeof number, "%.*f%s", number_styles[which->style].decimals,
             number_styles[which->style].factor * row_number(row, which->key),
             number_styles[which->style].unit);
    group_thousands(number, buffer);
    return buffer;
}

static int column_width(const column *which, const json_t *rows)
{
    char buffer[CELL_BYTES];
    size_t width = strlen(which->heading);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        size_t length = strlen(cell_text(which, json_array_get(rows, i), buffer));
        width = length > width ? length : width;
    }
    return (int)width;
}

/* Prints the headings if `row` is NULL. */
static void print_row(const column *columns, const json_t *rows, const json_t *row)
{
    char buffer[CELL_BYTES];
    const char *gap = "";
    for (const column *each = columns; each->key; each++) {
        if (!column_is_shown(each, rows))
            continue;
        int width = column_width(each, rows);
        printf("%s%*s", gap, column_is_text(each) ? -width : width,
               row ? cell_text(each, row, buffer) : each->heading);
        gap = "  ";
    }
    putchar('\n');
}

void print_table(const column *columns, const json_t *rows)
{
    progress_stop();
    print_row(columns, rows, NULL);
    for (size_t i = 0; i < json_array_size(rows); i++)
        print_row(columns, rows, json_array_get(rows, i));
}

void print_json(const json_t *value)
{
    progress_stop();
    json_dumpf(value, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(JSON_DIGITS));
    putchar('\n');
}
