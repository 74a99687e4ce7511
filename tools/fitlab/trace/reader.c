#include "reader.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

bool trace_open(trace_reader *reader, FILE *file)
{
    *reader = (trace_reader){.file = file};
    int first = getc(file);
    if (first == EOF)
        return trace_fail(reader, "the file is empty");
    ungetc(first, file);
    reader->is_text = (char)first != TRACE_MAGIC[0];
    return reader->is_text ? rep_open(reader) : recorded_open(reader);
}

bool trace_next(trace_reader *reader, trace_record *record)
{
    if (reader->is_text ? rep_next(reader, record) : recorded_next(reader, record))
        return true;
    return ferror(reader->file) && trace_fail(reader, "cannot read");
}

bool trace_fail(trace_reader *reader, const char *format, ...)
{
    if (reader->error[0])
        return false;
    /* A failed read looks like an early end to the caller, but is the real cause. */
    if (ferror(reader->file)) {
        snprintf(reader->error, sizeof reader->error, "%s", strerror(errno));
        return false;
    }
    int length = 0;
    if (reader->position)
        length = snprintf(reader->error, sizeof reader->error, "%s %" PRIu64 ": ",
                          reader->is_text ? "line" : "record", reader->position);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reader->error + length, sizeof reader->error - (size_t)length, format, arguments);
    va_end(arguments);
    return false;
}

void trace_warn(trace_reader *reader, const char *format, ...)
{
    if (reader->warning_count == TRACE_MAX_WARNINGS)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reader->warnings[reader->warning_count++], TRACE_MESSAGE_BYTES, format, arguments);
    va_end(arguments);
}
