#include "trial.h"

#include "system.h"

#include <errno.h>
#include <math.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* All of small and large, and the first hundred rounds of equal. */
enum { MAX_CHECKED_STEPS = 1 << 21 };

/* For the runner's code, its stacks and a pattern's tables. */
enum { RUNNER_BYTES = 64 << 20, BYTES_PER_STEP = 64 };

/* No call of a working allocator takes this long. */
static const double HANG_SECONDS = 5, RECHECK_HANG_SECONDS = 0.25;

/* ---- Overlaps ---- */

static int compare_spans(const void *left, const void *right)
{
    const step *a = left, *b = right;
    return (b->address + b->size <= a->address) - (a->address + a->size <= b->address);
}

static void keep_node(void *node)
{
    (void)node;
}

/* An overlap does its harm later, so it is the cause of whatever else the runner met. */
static void find_overlap(trial *self)
{
    script *calls = &self->calls;
    const step **live = must(calloc(calls->block_count + 1UL, sizeof(step *)));
    void *tree = NULL;
    bool copies_to_resize = !interfaces[self->allocator->interface].resize;
    for (const step *call = calls->steps; call < calls->steps + calls->count; call++) {
        const step *old = live[call->block];
        if (old)
            tdelete(old, &tree, compare_spans);
        bool has_bytes = call->address && call->address + call->size > call->address;
        live[call->block] = has_bytes ? call : NULL;
        const step *found = has_bytes ? *(step **)must(tsearch(call, &tree, compare_spans)) : call;
        if (old && has_bytes && copies_to_resize && compare_spans(old, call) == 0)
            found = old;
        if (found != call) {
            self->fault = FAULT_OVERLAP;
            self->is_in_step = true;
            self->other_block = found->block;
            calls->count = (uint32_t)(call - calls->steps) + 1;
        }
    }
    tdestroy(tree, keep_node);
    free(live);
}

/* ---- Verdicts ---- */

static fault_kind fault_of(const trial *self)
{
    const answer *got = &self->answer;
    if (self->end.stopped_for != FAULT_NONE)
        return self->end.stopped_for;
    if (got->fault != FAULT_NONE)
        return got->fault <= FAULT_MEMORY ? (fault_kind)got->fault : FAULT_CRASH;
    if (got->phase == PHASE_FINISHED)
        return FAULT_NONE;
    if (got->met_limit && got->crash_address + 1 < (uint64_t)getpagesize())
        return FAULT_MEMORY; /* it took sbrk's -1 for an address */
    return got->phase == PHASE_TOUCHING && self->threads <= 1 ? FAULT_OUTSIDE : FAULT_CRASH;
}

/* Copying the steps numbers the blocks afresh, in the order of their allocation. */
static uint32_t renumbered(const step *steps, uint32_t count, uint32_t block)
{
    uint32_t earlier = 0;
    for (uint32_t i = 0;
         i < count && !(steps[i].kind == RECORD_ALLOCATE && steps[i].block == block); i++)
        earlier += steps[i].kind == RECORD_ALLOCATE;
    return earlier;
}

static void judge_check(trial *self, const step *steps, uint32_t room)
{
    const answer *got = &self->answer;
    uint32_t count = got->fault != FAULT_NONE ? got->failed_step + 1 : got->steps_begun;
    count = self->fault == FAULT_UNUSABLE ? 0 : count < room ? count : room;
    self->calls = script_from_steps(steps, count, 0, 0);
    self->is_in_step = self->calls.count > 0 && got->phase != PHASE_FIGURES;
    self->other_block = renumbered(steps, count, got->changed_block);
    find_overlap(self);
}

/* ---- Running ---- */

static fault_kind run(trial *self, const allocator *which, order asked, const script *calls,
                      child_limits limits)
{
    asked.interface = which->interface < INTERFACE_COUNT ? which->interface : INTERFACE_MALLOC;
    asked.limit = which->limit;
    snprintf(asked.library, sizeof asked.library, "%s", which->library ? which->library : "");
    if (calls) {
        asked.step_count = calls->count;
        asked.block_count = calls->block_count;
    }
    size_t bytes = sizeof(job) + asked.step_count * sizeof(step);
    int file = memory_file();
    job *shared = ftruncate(file, (off_t)bytes) != 0
                      ? MAP_FAILED
                      : mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (shared == MAP_FAILED)
        die("cannot map %zu bytes for the allocator's calls: %s", bytes, strerror(errno));
    shared->order = asked;
    for (uint32_t i = 0; calls && i < calls->count; i++) {
        shared->steps[i] = calls->steps[i];
        shared->steps[i].address = 0;
    }
    uint64_t books = (asked.step_count + (uint64_t)asked.config.live_blocks) * BYTES_PER_STEP;
    limits.resident_bytes = which->limit + RUNNER_BYTES + books;

    *self = (trial){
        .allocator = which, .mode = asked.mode, .threads = asked.config.threads, .limits = limits};
    self->end = child_run(shared, file, which->compiled, limits);
    memcpy(&self->answer, &shared->answer, sizeof self->answer);
    self->answer.message[sizeof self->answer.message - 1] = '\0';
    self->fault = fault_of(self);
    if (asked.mode == JOB_CHECK)
        judge_check(self, shared->steps, asked.step_count);
    munmap(shared, bytes);
    close(file);
    return self->fault;
}

static order order_for(job_mode mode, const work *what)
{
    order asked = {.mode = mode, .config = what->config};
    if (what->calls) {
        asked.peak_step = mode == JOB_CHECK ? script_peak_step(what->calls) : 0;
        return asked;
    }
    snprintf(asked.pattern, sizeof asked.pattern, "%s", what->name);
    asked.step_count = asked.block_count = mode == JOB_CHECK ? MAX_CHECKED_STEPS : 0;
    return asked;
}

fault_kind trial_probe(trial *self, const allocator *which)
{
    return run(self, which, (order){.mode = JOB_PROBE}, NULL,
               (child_limits){.seconds = which->timeout_seconds});
}

/* A change shows only when the block is next read, so the calls are made again with that byte
 * watched. */
static void find_changing_call(trial *self)
{
    order asked = {.mode = JOB_CHECK,
                   .is_watching = true,
                   .watched_block = self->other_block,
                   .watched_offset = self->answer.changed_offset,
                   .peak_step = UINT32_MAX};
    trial closer;
    if (run(&closer, self->allocator, asked, &self->calls, self->limits) != FAULT_CHANGED) {
        trial_free(&closer);
        return;
    }
    trial_free(self);
    *self = closer;
}

fault_kind trial_check(trial *self, const allocator *which, const work *what)
{
    double seconds = which->timeout_seconds;
    run(self, which, order_for(JOB_CHECK, what), what->calls,
        (child_limits){.seconds = seconds, .stall_seconds = fmin(HANG_SECONDS, seconds / 2)});
    if (self->fault == FAULT_CHANGED && self->threads <= 1 &&
        self->other_block < self->calls.block_count)
        find_changing_call(self);
    return self->fault;
}

fault_kind trial_recheck(trial *self, const allocator *which, const script *calls, double seconds)
{
    return run(self, which, order_for(JOB_CHECK, &(work){.calls = calls}), calls,
               (child_limits){.seconds = seconds, .stall_seconds = RECHECK_HANG_SECONDS});
}

fault_kind trial_time(trial *self, const allocator *which, const work *what, uint64_t warm_bytes)
{
    order asked = order_for(JOB_TIME, what);
    asked.warm_bytes = warm_bytes;
    return run(self, which, asked, what->calls, (child_limits){.seconds = which->timeout_seconds});
}

void trial_free(trial *self)
{
    script_free(&self->calls);
}
