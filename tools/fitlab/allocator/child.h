/* Runs one job in a runner, under limits on time and memory. */
#ifndef FITLAB_ALLOCATOR_CHILD_H
#define FITLAB_ALLOCATOR_CHILD_H

#include "runner/job.h"

typedef struct child_limits {
    double seconds;
    double stall_seconds; /* for one call; 0 if the job shows no progress */
    uint64_t resident_bytes;
} child_limits;

enum { OUTPUT_TAIL_BYTES = 512 };

typedef struct child_end {
    fault_kind stopped_for; /* a hang, a timeout or memory; or none, if it ended by itself */
    int status;             /* from waitpid */
    char output[OUTPUT_TAIL_BYTES + 1]; /* the last that it printed */
} child_end;

/* `compiled` is a descriptor to pass on, or -1. Dies if the runner cannot start. */
child_end child_run(const job *shared, int job_file, int compiled, child_limits limits);

#endif
