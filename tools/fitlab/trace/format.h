/* The recorded trace, as it lies in the file. docs/fitlab.md describes it for other readers.
 * Version 1 is frozen: a change needs a new version, and the reader must still open this one. */
#ifndef FITLAB_TRACE_FORMAT_H
#define FITLAB_TRACE_FORMAT_H

#include <stdatomic.h>
#include <stdint.h>

#define TRACE_MAGIC "\211FITLAB\n"
#define TRACE_CLOSED (UINT64_C(1) << 63)
#define TRACE_PATH_VARIABLE "FITLAB_TRACE" /* tells the recorder where to write */

enum { TRACE_VERSION = 1 };

/* Every recorded process maps the header, and changes it only through the atomics. */
typedef struct trace_header {
    char magic[8];
    uint32_t version;
    _Atomic uint32_t lost_errno; /* why a record was last lost */
    _Atomic uint64_t records;    /* places handed out, with TRACE_CLOSED once recording is over */
    _Atomic uint64_t lost;       /* records that could not be written */
} trace_header;

typedef enum record_kind {
    RECORD_UNWRITTEN, /* its writer died, or could not reach the file */
    RECORD_START,     /* a program began; after an exec, the process's earlier blocks are gone */
    RECORD_FORK,      /* a forked process began; old_address is its parent */
    RECORD_EXIT,
    RECORD_ALLOCATE,
    RECORD_RESIZE,
    RECORD_FREE
} record_kind;

typedef struct trace_record {
    uint8_t kind;           /* written last */
    uint8_t alignment_log2; /* 0 unless an alignment was asked for */
    uint16_t thread;        /* counts from 1 in each process, and sticks at the maximum */
    uint32_t process;
    uint64_t address, old_address, size;
} trace_record;

_Static_assert(sizeof(trace_header) == 32 && sizeof(trace_record) == 32, "the format is frozen");
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the format is little-endian");

#endif
