/* Reads either kind of trace as a stream of records, in constant memory. */
#ifndef FITLAB_TRACE_READER_H
#define FITLAB_TRACE_READER_H

#include "format.h"

#include <stdbool.h>
#include <stdio.h>

/* More than any machine could give, and small enough that sums of sizes cannot overflow. */
#define TRACE_MAX_SIZE (UINT64_C(1) << 40)

enum { TRACE_MESSAGE_BYTES = 400, TRACE_MAX_WARNINGS = 4 };

typedef enum text_encoding { TEXT_UTF8, TEXT_UTF16_LE, TEXT_UTF16_BE } text_encoding;

/* What a trace counts for in the malloc lab's score. The numbers are the lab's. */
typedef enum trace_weight {
    WEIGHT_NONE,
    WEIGHT_ALL,
    WEIGHT_UTILISATION,
    WEIGHT_THROUGHPUT
} trace_weight;

typedef struct trace_reader {
    FILE *file;
    bool is_text;      /* a .rep trace, in which addresses are IDs */
    uint64_t position; /* the current line or record, from 1 */
    uint64_t expected; /* the operations or records that the header claims */
    uint64_t operations;
    bool has_weight;
    trace_weight weight;
    struct {
        text_encoding encoding;
        int lookahead[2]; /* bytes read to tell the encoding */
        unsigned lookahead_used;
        bool after_return;
        bool has_pending; /* the operation that ended a short header is yet to be given */
        trace_record pending;
        bool has_size;
        uint64_t last_size;                     /* stands in for one that is left out */
        uint64_t sizeless, first_sizeless_line; /* the lines that left it out */
    } text;
    char error[TRACE_MESSAGE_BYTES]; /* empty while all is well */
    char warnings[TRACE_MAX_WARNINGS][TRACE_MESSAGE_BYTES];
    unsigned warning_count;
} trace_reader;

/* Tells the format from the content, and reads the header. Returns false after an error. */
bool trace_open(trace_reader *reader, FILE *file);

/* Returns false at the end, or after an error. */
bool trace_next(trace_reader *reader, trace_record *record);

/* Keeps the first error, prefixed with the position if there is one. Always returns false. */
__attribute__((format(printf, 2, 3))) bool trace_fail(trace_reader *reader, const char *format,
                                                      ...);
__attribute__((format(printf, 2, 3))) void trace_warn(trace_reader *reader, const char *format,
                                                      ...);

/* The two formats, for reader.c. */
bool recorded_open(trace_reader *reader);
bool recorded_next(trace_reader *reader, trace_record *record);
bool rep_open(trace_reader *reader);
bool rep_next(trace_reader *reader, trace_record *record);

#endif
