/* Reads the traces that `fitlab record` writes. */
#include "reader.h"

#include <inttypes.h>
#include <string.h>

bool recorded_open(trace_reader *reader)
{
    trace_header header = {0};
    size_t length = fread(&header, 1, sizeof header, reader->file);
    size_t magic_length = length < sizeof header.magic ? length : sizeof header.magic;
    if (memcmp(header.magic, TRACE_MAGIC, magic_length) != 0)
        return trace_fail(reader, "neither a recorded trace nor a .rep text");
    if (length < sizeof header)
        return trace_fail(reader, "the trace is cut short inside its header");
    if (header.version != TRACE_VERSION)
        return trace_fail(reader, "the trace has version %" PRIu32 "; this fitlab reads version %d",
                          header.version, TRACE_VERSION);

    reader->expected = header.records & ~TRACE_CLOSED;
    if (!(header.records & TRACE_CLOSED))
        trace_warn(reader, "the trace is cut short: fitlab record was killed, or is still running");
    if (header.lost)
        trace_warn(reader, "%" PRIu64 " records could not be written: %s", (uint64_t)header.lost,
                   strerror((int)header.lost_errno));
    return true;
}

static bool check_record(trace_reader *reader, const trace_record *record)
{
    if (record->kind > RECORD_FREE)
        return trace_fail(reader, "unknown kind %d; the file is damaged", record->kind);
    if (record->size > TRACE_MAX_SIZE || record->alignment_log2 > __builtin_ctzll(TRACE_MAX_SIZE))
        return trace_fail(reader, "the size or alignment is past the limit of 1 TiB");
    return true;
}

bool recorded_next(trace_reader *reader, trace_record *record)
{
    while (reader->position < reader->expected) {
        if (fread_unlocked(record, sizeof *record, 1, reader->file) != 1) {
            trace_warn(reader, "the trace is cut short after %" PRIu64 " of %" PRIu64 " records",
                       reader->position, reader->expected);
            return false;
        }
        reader->position++;
        if (record->kind != RECORD_UNWRITTEN)
            return check_record(reader, record);
    }
    return false;
}
