/* A script is a trace in memory, as the calls of one thread on one heap. */
#ifndef FITLAB_SCRIPT_H
#define FITLAB_SCRIPT_H

#include "runner/job.h"
#include "trace/ledger.h"

/* Where a step stands in its trace, and what the trace calls its block. */
typedef struct origin {
    uint64_t position, name;
} origin;

/* All zeros is an empty one. */
typedef struct script {
    step *steps;
    origin *origins; /* NULL unless it was read from a trace */
    uint32_t count, capacity, block_count;
    uint32_t closing_frees; /* the last steps, which only free what ended processes held */
} script;

void script_free(script *self);

/* These three build one from what a ledger plays. They use one of its lanes. The processes of a
 * recording share the heap, so each one's blocks are freed as it ends, unless it ends last. */
void script_add(script *self, const ledger_step *steps, size_t count, size_t lane);
void script_end_process(script *self, const ledger_process *process, size_t lane);
void script_finish(script *self);

/* A copy of `count` steps, without the `gap` from `first` on. Calls on a block that is then not
 * live are left out too, and the blocks are numbered afresh. */
script script_from_steps(const step *steps, uint32_t count, uint32_t first, uint32_t gap);

/* The step after which the most bytes are live. */
uint32_t script_peak_step(const script *self);

/* Writes it as a .rep text, and closes the file. Returns false, with errno set, on failure. */
bool script_write(const script *self, FILE *file);

#endif
