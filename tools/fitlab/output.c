#include "output.h"

#include "progress.h"

#include <ctype.h>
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

/* Prints the keys of `first`, or their values in `row` if that is not NULL. */
static void print_record(json_t *first, const json_t *row)
{
    const char *separator = "";
    for (void *each = json_object_iter(first); each; each = json_object_iter_next(first, each)) {
        fputs(separator, stdout);
        separator = ",";
        if (row)
            print_field(json_object_get(row, json_object_iter_key(each)));
        else
            fputs(json_object_iter_key(each), stdout);
    }
    putchar('\n');
}

static void print_csv(const json_t *rows)
{
    progress_stop();
    json_t *first = json_array_get(rows, 0);
    print_record(first, NULL);
    for (size_t i = 0; i < json_array_size(rows); i++)
        print_record(first, json_array_get(rows, i));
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
