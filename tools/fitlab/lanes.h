/* Plays a trace once, under several designs side by side. Each design is a lane. */
#ifndef FITLAB_LANES_H
#define FITLAB_LANES_H

#include "design.h"
#include "script.h"

typedef struct lane {
    fit_heap_options design; /* with a limit of 0, the lane gets a share of the machine's memory */
    /* The results of the last play. */
    double seconds;
    uint64_t segment_bytes; /* the most that the processes' heaps came to at one time */
    uint64_t searches, search_steps;
} lane;

/* The limit that holds for one of `count` lanes. */
size_t lane_limit(const lane *which, size_t count);

/* Plays the rest of an open trace, and shows the progress. `file_bytes` is 0 for a pipe. `turn`
 * varies which lane goes first. The calls are also kept in `calls`, unless that is NULL. Returns
 * false with reader->error set on failure. */
bool lanes_play(lane *lanes, size_t count, trace_reader *reader, off_t file_bytes, size_t turn,
                ledger_totals *totals, script *calls);

#endif
