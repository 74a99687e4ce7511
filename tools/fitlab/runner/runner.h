/* The runner's parts. None of them calls malloc while the allocator is at work. */
#ifndef FITLAB_RUNNER_RUNNER_H
#define FITLAB_RUNNER_RUNNER_H

#include "job.h"

#include <stdnoreturn.h>

typedef struct block {
    char *address;
    uint64_t size;
} block;

/* All of these are set before the first call, and a block belongs to the thread that holds it. */
extern job *the_job;
extern block *blocks;
extern struct calls {
    void *(*take)(size_t size);
    void (*give)(void *block);
    void *(*resize)(void *block, size_t size); /* this and the rest may be NULL */
    int (*start)(void);
    unsigned long (*segment_size)(void), (*free_size)(void);
} calls;

/* ---- main.c ---- */

static inline void enter_phase(phase next)
{
    atomic_store_explicit(&the_job->answer.phase, next, memory_order_relaxed);
}

/* The first thread to call this returns, and must then fill in the fault and call `finish`. */
void claim_fault(fault_kind kind, uint32_t step_index);
noreturn void give_up(const char *what, const char *why);
noreturn void finish(void);

void start_allocator(void);
void read_figures(void);

/* Returns the block's new address. A block of no bytes may have NULL, which is not passed on. */
char *make_call(step *call);

/* ---- library.c ---- */

void library_probe(void);
void library_load(void);

/* Has a crash, or fitlab's signal at a hang, note where in the library it happened. */
void library_watch_for_crashes(void);

/* ---- heap.c ---- */

void heap_prepare(void);
void heap_note_figures(void);

/* Whether the allocator could have got these bytes from sbrk, mem_sbrk or mmap. */
bool heap_could_hold(const char *address, uint64_t size);

/* ---- check.c and timing.c ---- */

void check_job(void);
void time_job(void);

/* Dies on failure. */
pattern_run *set_up_pattern(void *(*take)(size_t), void (*give)(void *), void (*figures)(void *));

#endif
