/* The timed pass, which makes the calls and nothing else. */
#include "runner.h"

#include <time.h>

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void *require_block(void *address)
{
    if (address)
        return address;
    claim_fault(FAULT_MEMORY, 0);
    finish();
}

/* fitalloc's rows have a call like this one in their time too. */
static void *timed_take(size_t size)
{
    return require_block(calls.take(size));
}

static void read_figures_untimed(void *unused)
{
    (void)unused;
    double start = now();
    read_figures();
    the_job->answer.seconds -= now() - start;
}

static void time_pattern(void)
{
    start_allocator();
    pattern_run *run = set_up_pattern(timed_take, calls.give, read_figures_untimed);
    double start = now();
    pattern_timed(run);
    the_job->answer.seconds += now() - start;
    the_job->answer.totals = pattern_tear_down(run);
}

/* The lab's driver times mm_init with the trace. */
static void time_trace(void)
{
    step *end = the_job->steps + the_job->order.step_count;
    double start = now();
    start_allocator();
    for (step *call = the_job->steps; call < end; call++) {
        char *address = make_call(call);
        blocks[call->block] = (block){call->size ? require_block(address) : address, call->size};
    }
    the_job->answer.seconds = now() - start;
}

void time_job(void)
{
    if (the_job->order.pattern[0])
        time_pattern();
    else
        time_trace();
}
