/* A trial is one run of an allocator in a child process, and what came of it. */
#ifndef FITLAB_ALLOCATOR_TRIAL_H
#define FITLAB_ALLOCATOR_TRIAL_H

#include "allocator.h"
#include "child.h"
#include "script.h"

/* What to run: a script, or else a pattern. */
typedef struct work {
    const char *name; /* of the trace or the pattern */
    const script *calls;
    bool is_recorded;
    pattern_config config;
} work;

typedef struct trial {
    const allocator *allocator;
    job_mode mode;
    unsigned threads;
    child_limits limits;
    answer answer;
    child_end end;
    script calls; /* of a check: those that were begun, with their addresses */
    fault_kind fault;
    bool is_in_step;      /* the fault came in the last of `calls` */
    uint32_t other_block; /* the one that was overlapped or changed */
} trial;

/* Each of these returns the fault. The caller must free the trial. */
fault_kind trial_probe(trial *self, const allocator *which);
fault_kind trial_check(trial *self, const allocator *which, const work *what);

/* A check that takes a shorter wait for a hang, and does not look for the call that changed a
 * block.
 */
fault_kind trial_recheck(trial *self, const allocator *which, const script *calls, double seconds);

/* The lab's heap is made resident up to `warm_bytes` beforehand. */
fault_kind trial_time(trial *self, const allocator *which, const work *what, uint64_t warm_bytes);

void trial_free(trial *self);

/* From explain.c. The first names the kind of fault in a word. The caller frees the second's
 * result; its `what` may be NULL for a probe. */
const char *fault_word(fault_kind kind);
char *trial_explain(const trial *self, const work *what);

#endif
