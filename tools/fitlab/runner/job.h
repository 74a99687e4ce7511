/* What fitlab and its runner share. The runner is a small program that loads someone's allocator
 * and does one job with it, so that a crash or a hang there costs nothing else. The job lies in a
 * file in memory that both map, so whatever the runner has written outlives it. */
#ifndef FITLAB_RUNNER_JOB_H
#define FITLAB_RUNNER_JOB_H

#include "pattern.h"
#include "trace/format.h"

#include <limits.h>
#include <stdbool.h>

/* The runner's descriptors. The second is open only for a library that fitlab compiled. */
enum { JOB_DESCRIPTOR = 3, LIBRARY_DESCRIPTOR = 4 };
#define COMPILED_LIBRARY "/proc/self/fd/4"

enum { REQUIRED_ALIGNMENT = 8 };

typedef enum interface {
    INTERFACE_FF,
    INTERFACE_BF,
    INTERFACE_WF,
    INTERFACE_LOCK,
    INTERFACE_NOLOCK,
    INTERFACE_LAB,
    INTERFACE_LATER_LAB, /* a library that was built without -DDRIVER */
    INTERFACE_MALLOC,
    INTERFACE_COUNT
} interface;

static const struct interface_names {
    const char *take, *give, *resize, *start; /* the last two may be NULL */
    const char *policy;
    bool takes_threads;
} interfaces[INTERFACE_COUNT] = {
    {"ff_malloc", "ff_free", NULL, NULL, "first", false},
    {"bf_malloc", "bf_free", NULL, NULL, "best", false},
    {"wf_malloc", "wf_free", NULL, NULL, "worst", false},
    {"ts_malloc_lock", "ts_free_lock", NULL, NULL, NULL, true},
    {"ts_malloc_nolock", "ts_free_nolock", NULL, NULL, NULL, true},
    {"mm_malloc", "mm_free", "mm_realloc", "mm_init", NULL, false},
    {"malloc", "free", "realloc", "mm_init", NULL, false},
    {"malloc", "free", "realloc", NULL, NULL, true},
};

static inline bool is_lab(interface which)
{
    return interfaces[which].start != NULL;
}

/* One call. */
typedef struct step {
    uint64_t size;
    uint64_t address; /* what the call returned, in a check */
    uint32_t block;   /* a number that no other allocation has */
    uint8_t kind;     /* a record_kind: allocate, resize or free */
} step;

typedef enum job_mode { JOB_PROBE, JOB_CHECK, JOB_TIME } job_mode;

/* What fitlab asks for. */
typedef struct order {
    job_mode mode;
    interface interface;
    char library[PATH_MAX]; /* empty for the C library */
    uint64_t limit;         /* on the heap's bytes */
    /* A pattern, or else an empty name. A check of a pattern writes the steps, while there is room.
     */
    char pattern[32];
    pattern_config config;
    uint32_t step_count, block_count;
    uint32_t peak_step;  /* after which the most bytes are live */
    uint64_t warm_bytes; /* of the lab's heap, to be faulted in before the clock starts */
    /* A byte to look at after every call, to find the one that changes it. */
    bool is_watching;
    uint32_t watched_block;
    uint64_t watched_offset;
} order;

typedef enum phase {
    PHASE_LOADING,
    PHASE_STARTING, /* in mm_init */
    PHASE_CALLING,
    PHASE_TOUCHING, /* the runner is reading or writing a block */
    PHASE_FIGURES,  /* in one of the two functions that give the segment's figures */
    PHASE_FINISHED
} phase;

typedef enum fault_kind {
    FAULT_NONE,
    FAULT_UNUSABLE, /* it cannot be compiled, loaded or started */
    FAULT_OVERLAP,
    FAULT_MISALIGNED,
    FAULT_OUTSIDE,
    FAULT_NOT_COPIED, /* by a resize */
    FAULT_CHANGED,    /* another block's contents, or its own before the call */
    FAULT_CRASH,
    FAULT_HANG,
    FAULT_TIMEOUT,
    FAULT_MEMORY
} fault_kind;

#define NO_FIGURE UINT64_MAX

/* What the runner answers. fitlab reads the atomic fields meanwhile, and the rest once it has
 * ended. Of its threads, only the first to fail writes the fault. */
typedef struct answer {
    _Atomic uint32_t phase;
    _Atomic uint32_t steps_begun;

    uint32_t takes, gives, starts; /* of a probe: a bit for each interface that has the function */

    uint32_t fault, failed_step, changed_block;
    uint64_t changed_offset;
    uint64_t crash_address, code_offset; /* the second is in the library, or 0 */
    atomic_bool met_limit;
    char message[512];

    double seconds;
    pattern_totals totals;
    uint32_t figures_step; /* the steps that were begun when a pattern read its figures */
    uint64_t heap_start, break_bytes, peak_break_bytes;
    uint64_t segment_bytes, peak_segment_bytes, free_bytes; /* by the allocator's own functions */
    uint64_t peak_rss_bytes;
} answer;

typedef struct job {
    order order;
    answer answer;
    step steps[];
} job;

#endif
