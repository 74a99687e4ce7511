/* Follows the live blocks of a trace, and turns its records into batches of steps that a player
 * can run without looking anything up. Memory follows the live blocks and processes. */
#ifndef FITLAB_TRACE_LEDGER_H
#define FITLAB_TRACE_LEDGER_H

#include "reader.h"

#include <uthash.h>

typedef struct ledger_block {
    uint64_t address, size;
    UT_hash_handle hh;
    void *copies[]; /* the player's, one for each lane */
} ledger_block;

typedef struct ledger_process {
    uint32_t id;
    uint16_t threads;
    uint64_t live_bytes;
    ledger_block *blocks;
    UT_hash_handle hh;
    void *heaps[]; /* the player's, one for each lane; NULL at first */
} ledger_process;

typedef struct ledger_step {
    record_kind kind; /* allocate, resize or free */
    ledger_process *process;
    ledger_block *block;
    uint64_t size, alignment;
    uint64_t position; /* in the trace */
} ledger_step;

/* A lane is one way of playing the trace, such as one policy. */
typedef struct ledger_player {
    size_t lanes;
    /* Stops the replay by calling trace_fail. */
    void (*play)(void *context, const ledger_step *steps, size_t count);
    /* Follows the last step of a process, even after an error. */
    void (*end_process)(void *context, ledger_process *process);
    void *context;
} ledger_player;

typedef struct ledger_totals {
    uint64_t allocations, resizes, frees, processes, threads;
    uint64_t peak_live_bytes; /* the most at one time, over the processes then running */
    uint64_t unmatched;       /* calls on a block that their process was not seen to allocate */
    uint64_t unseen_frees;    /* addresses that were allocated again while live */
} ledger_totals;

/* Plays the rest of the trace. Returns false with reader->error set on failure. */
bool ledger_play(trace_reader *reader, const ledger_player *player, ledger_totals *totals);

#endif
