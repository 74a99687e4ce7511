/* Results are rows: JSON objects, which --json prints as they are, and tables and charts read. */
#ifndef FITLAB_TABLE_H
#define FITLAB_TABLE_H

#include "spread.h"

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

enum { FIGURE_DIGITS = 9 }; /* in JSON and CSV: more than any figure deserves */

void row_set_text(json_t *row, const char *key, const char *text);
void row_set_count(json_t *row, const char *key, uint64_t count);
void row_set_real(json_t *row, const char *key, double value); /* null unless finite */
double row_number(const json_t *row, const char *key);
bool row_has_number(const json_t *row, const char *key);
const char *row_text(const json_t *row, const char *key);

/* Whether it is the row of an allocator that gave no figures. */
static inline bool row_has_failed(const json_t *row)
{
    return json_is_string(json_object_get(row, "fault"));
}

/* Also sets KEY_spread, which a table shows after a ± sign. It is null for one sample. */
void row_set_estimate(json_t *row, const char *key, estimate value);
double row_spread(const json_t *row, const char *key);

/* Sets KEY_tied in each row, to whether another has the same number. A table shows "(tie)". */
void rows_mark_ties(json_t *rows, const char *key);

typedef enum cell_style {
    CELL_TEXT,
    CELL_OPTION, /* text, in a column that is left out when every row that has any has the same */
    CELL_NAME, /* of a file; left out when no row has one, and "fitalloc" in a row that has none */
    CELL_REMARK,     /* text, in a column that is left out when no row has any */
    CELL_RARE_COUNT, /* likewise, a number */
    CELL_COUNT,      /* 1,234,567 */
    CELL_TENTHS,
    CELL_THOUSANDTHS,
    CELL_PERCENT,
    CELL_MILLISECONDS /* of a value in seconds */
} cell_style;

enum { MAX_COLUMNS = 24 };

/* A list of columns ends with a NULL key. */
typedef struct column {
    const char *key, *heading;
    cell_style style;
} column;

// clang-format off
#define SUBJECT_COLUMNS                                                                            \
    {"allocator", "allocator", CELL_NAME},                                                         \
    {"function", "function", CELL_REMARK},                                                         \
    {"policy", "policy", CELL_TEXT},                                                               \
    {"order", "order", CELL_OPTION},                                                               \
    {"classes", "classes", CELL_OPTION},                                                           \
    {"merging", "merging", CELL_OPTION}

#define TIMING_COLUMNS                                                                             \
    {"time_rank", "time rank", CELL_COUNT},                                                        \
    {"seconds", "milliseconds", CELL_MILLISECONDS},                                                \
    {"kops_per_second", "Kops/s", CELL_COUNT}

#define ALLOCATOR_COLUMNS                                                                          \
    {"peak_rss_bytes", "peak RSS", CELL_RARE_COUNT},                                               \
    {"fault", "fault", CELL_REMARK}
// clang-format on

enum { CELL_BYTES = 128 };

bool column_is_text(const column *which);
bool column_is_shown(const column *which, const json_t *rows);

/* Returns `buffer` or a string of the row. A missing value is "-". */
const char *cell_text(const column *which, const json_t *row, char buffer[CELL_BYTES]);

/* Both write to stdout. */
void print_table(const column *columns, const json_t *rows);
void print_json(const json_t *value);

#endif
