#include "output.h"

#include "progress.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

void output_choose(output_format *format, int option)
{
    if (*format != OUTPUT_TABLE && *format != (output_format)option)
        die_of_usage("choose one of --json and --csv");
    *format = (output_format)option;
}

/* A leading "./" does what the usual apostrophe does, and leaves a name that still opens. */
char *spreadsheet_path(const char *path)
{
    if (strcmp(path, "-") == 0)
        return format_text("/dev/stdin");
    const char *dot = strrchr(path, '.');
    bool is_word_with_extension =
        isalpha((unsigned char)*path) && dot && isalpha((unsigned char)dot[1]);
    bool is_anchored = *path == '/' || strncmp(path, "./", 2) == 0 || strncmp(path, "../", 3) == 0;
    return format_text("%s%s", is_word_with_extension || is_anchored ? "" : "./", path);
}

/* Text is always quoted, since some spreadsheets also split at semicolons and spaces. */
static void print_field(const json_t *value)
{
    if (json_is_string(value)) {
        putchar('"');
        for (const char *text = json_string_value(value); *text; text++) {
            if (*text == '"')
                putchar('"');
            putchar(*text);
        }
        putchar('"');
    } else if (value && !json_is_null(value)) {
        json_dumpf(value, stdout, JSON_ENCODE_ANY | JSON_REAL_PRECISION(FIGURE_DIGITS));
    }
}

static void print_cell(const json_t *row, const char *key)
{
    const json_t *value = json_object_get(row, key);
    if (!json_is_string(value) || strcmp(key, "allocator") != 0 ||
        strcmp(row_text(row, key), "system") == 0) {
        print_field(value);
        return;
    }
    char *path = spreadsheet_path(row_text(row, key));
    json_t *guarded = must(json_string(path));
    print_field(guarded);
    json_decref(guarded);
    free(path);
}

/* Prints the keys of `all`, or their values in `row` if that is not NULL. */
static void print_record(json_t *all, const json_t *row)
{
    const char *separator = "";
    for (void *each = json_object_iter(all); each; each = json_object_iter_next(all, each)) {
        fputs(separator, stdout);
        separator = ",";
        if (row)
            print_cell(row, json_object_iter_key(each));
        else
            fputs(json_object_iter_key(each), stdout);
    }
    putchar('\n');
}

/* A replay's rows are ranked, and a design's keys come first whoever won. */
static void print_csv(const json_t *rows)
{
    progress_stop();
    json_t *all = must(json_object());
    for (size_t i = 0; i < json_array_size(rows); i++)
        if (!json_object_get(json_array_get(rows, i), "allocator"))
            json_object_update(all, json_array_get(rows, i));
    for (size_t i = 0; i < json_array_size(rows); i++)
        json_object_update(all, json_array_get(rows, i));
    print_record(all, NULL);
    for (size_t i = 0; i < json_array_size(rows); i++)
        print_record(all, json_array_get(rows, i));
    json_decref(all);
}

void print_rows(output_format format, const column *columns, json_t *rows)
{
    if (format == OUTPUT_TABLE) {
        print_table(columns, rows);
    } else if (format == OUTPUT_CSV) {
        print_csv(rows);
    } else {
        json_t *whole = must(json_pack("{sO}", "results", rows));
        print_json(whole);
        json_decref(whole);
    }
}
