/* The forms in which a command can print its rows. */
#ifndef FITLAB_OUTPUT_H
#define FITLAB_OUTPUT_H

#include "cli.h"
#include "table.h"

/* The last two are also the values of their options. */
typedef enum output_format { OUTPUT_TABLE, OUTPUT_JSON = 'j', OUTPUT_CSV = 'c' } output_format;

// clang-format off
#define OUTPUT_OPTIONS                                                                             \
    {"json", no_argument, NULL, OUTPUT_JSON},                                                      \
    {"csv", no_argument, NULL, OUTPUT_CSV}
// clang-format on

#define OUTPUT_HELP "  --json, --csv           print every figure in that form, not a table\n"

/* Takes one of OUTPUT_OPTIONS. Dies if the other was given too. */
void output_choose(output_format *format, int option);

/* Only a table uses `columns`. CSV has a column for each key of any row. */
void print_rows(output_format format, const column *columns, json_t *rows);

/* A name for the same file that no spreadsheet takes for a formula, a number or a date. The caller
 * frees it. */
char *spreadsheet_path(const char *path);

#endif
