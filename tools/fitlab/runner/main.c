/* The runner: see job.h. */
#include "runner.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

/* In a longer check, a line of debugging output for each call would take most of the time. */
enum { MAX_STEPS_WITH_OUTPUT = 10000 };

job *the_job;
block *blocks;
struct calls calls;

void claim_fault(fault_kind kind, uint32_t step_index)
{
    static atomic_flag is_claimed = ATOMIC_FLAG_INIT;
    while (atomic_flag_test_and_set(&is_claimed))
        pause();
    the_job->answer.fault = kind;
    the_job->answer.failed_step = step_index;
    heap_note_figures();
}

void give_up(const char *what, const char *why)
{
    claim_fault(FAULT_UNUSABLE, 0);
    snprintf(the_job->answer.message, sizeof the_job->answer.message, "%s: %s", what, why);
    finish();
}

/* The allocator's destructors are no part of the job. */
void finish(void)
{
    enter_phase(PHASE_FINISHED);
    _exit(EXIT_SUCCESS);
}

/* Some editions' mm_init returns a bool, whose 0 cannot be told from the others' success. */
void start_allocator(void)
{
    enter_phase(PHASE_STARTING);
    if (calls.start && calls.start() == -1)
        give_up("cannot start it", "mm_init returned -1");
    enter_phase(PHASE_CALLING);
}

void read_figures(void)
{
    answer *out = &the_job->answer;
    enter_phase(PHASE_FIGURES);
    out->segment_bytes = calls.segment_size ? calls.segment_size() : NO_FIGURE;
    out->free_bytes = calls.free_size ? calls.free_size() : NO_FIGURE;
    if (out->segment_bytes > out->peak_segment_bytes)
        out->peak_segment_bytes = out->segment_bytes;
    heap_note_figures();
    enter_phase(PHASE_CALLING);
}

char *make_call(step *call)
{
    block old = blocks[call->block];
    if (call->kind == RECORD_ALLOCATE || (call->kind == RECORD_RESIZE && !old.address))
        return calls.take(call->size);
    if (call->kind == RECORD_RESIZE && calls.resize)
        return calls.resize(old.address, call->size);
    char *moved = call->size ? calls.take(call->size) : NULL;
    if (moved) {
        /* It is recorded first, so that an overlap is named even if the copy then crashes. */
        call->address = (uintptr_t)moved;
        memmove(moved, old.address, old.size < call->size ? old.size : call->size);
    }
    if (old.address)
        calls.give(old.address);
    return moved;
}

pattern_run *set_up_pattern(void *(*take)(size_t), void (*give)(void *), void (*figures)(void *))
{
    pattern_config config = the_job->order.config;
    config.take = take;
    config.give = give;
    config.read_figures = figures;
    pattern_run *run = pattern_set_up(pattern_find(the_job->order.pattern), &config);
    if (!run)
        give_up("cannot start the threads", strerror(errno));
    return run;
}

/* A stream that cannot be written makes printf return at once, so it hardly adds to a time. With no
 * buffer, it calls no malloc either. */
static void prepare_stream(FILE *stream, bool is_wanted)
{
    if (!is_wanted && !freopen("/dev/null", "r", stream))
        give_up("cannot open /dev/null", strerror(errno));
    setvbuf(stream, NULL, _IONBF, 0);
}

static void *map(size_t bytes, int flags, int descriptor)
{
    void *start = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags | MAP_POPULATE, descriptor, 0);
    return start != MAP_FAILED ? start : NULL;
}

int main(void)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    off_t bytes = lseek(JOB_DESCRIPTOR, 0, SEEK_END);
    if (bytes < (off_t)sizeof(job) || !(the_job = map((size_t)bytes, MAP_SHARED, JOB_DESCRIPTOR))) {
        fputs("This program is fitlab's helper, and has no job. Run fitlab --help.\n", stderr);
        return EXIT_FAILURE;
    }
    const order *asked = &the_job->order;
    blocks = map((asked->block_count + 1UL) * sizeof(block), MAP_PRIVATE | MAP_ANONYMOUS, -1);
    if (!blocks)
        give_up("cannot map fitlab's table of blocks", strerror(errno));
    prepare_stream(stdout, asked->mode != JOB_TIME && asked->step_count <= MAX_STEPS_WITH_OUTPUT);
    prepare_stream(stderr, asked->mode != JOB_TIME);
    heap_prepare();
    if (asked->mode == JOB_PROBE) {
        library_probe();
        finish();
    }
    library_load();
    library_watch_for_crashes();
    if (asked->mode == JOB_CHECK)
        check_job();
    else
        time_job();
    finish();
}
