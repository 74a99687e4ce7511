/* fitctl profile. The process samples for as long as fitctl keeps its lease alive: see
 * src/profile/profiler.h. */
#include "arguments.h"
#include "attach.h"
#include "file.h"
#include "letter.h"
#include "sites.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define BEAT_SECONDS 0.1
#define COPY_SECONDS 1.0 /* so that a process that ends loses only this much of its profile */
#define LOG_SECONDS 5.0  /* between lines of progress, unless on a terminal */
#define ERASE_LINE "\r\033[K"

/* With fewer, a site's share is likely to be out by a tenth of the whole. */
#define FEW_SAMPLES 30
#define AMPLE_SAMPLES 500

struct run {
    struct process process;
    struct samples samples;
    uint64_t ticket;
    size_t mean;
    double seconds; /* for which it has sampled */
};

static void start_sampling(struct run *run, const struct arguments *arguments)
{
    struct letter letter = {.order = ORDER_PROFILE, .number = arguments->sample};
    struct reply reply;
    if (!process_take_turn(&run->process, TURN_TO_PROFILE))
        die(EXIT_FAILURE, "another fitctl is profiling process %d", run->process.id);
    send_letter(&run->process, &letter, arguments->wait, &reply);
    if (reply.error != 0)
        die(EXIT_FAILURE, "process %d cannot sample: %s", run->process.id,
            reply.error == ENOTSUP ? "its fitalloc was built for a memory checker"
                                   : "it has no room to map the profiler's 29 MiB");
    run->ticket = load_relaxed(&letter.ticket);
    run->mean = reply.number;
    note("sampling process %d for %g s, about once in %s", run->process.id, arguments->seconds,
         spell_size((double)run->mean).text);
}

/* Sets a word of the lease, if that is still ours. */
static bool write_lease(struct run *run, void *field, uint64_t value)
{
    uint64_t holder;
    return process_read(&run->process, &run->process.directory.lease->holder, &holder,
                        sizeof holder) &&
           holder == run->ticket && process_write(&run->process, field, &value, sizeof value);
}

static void show_progress(const struct run *run, double seconds, double *last_line)
{
    bool is_terminal = isatty(STDERR_FILENO);
    if (!is_terminal && run->seconds - *last_line < LOG_SECONDS)
        return;
    *last_line = run->seconds;
    fprintf(stderr, "%sfitctl: %.0f of %g s, %zu samples, %s live%s", is_terminal ? ERASE_LINE : "",
            run->seconds, seconds, run->samples.summary.taken,
            spell_size((double)run->samples.summary.total.live.bytes).text,
            is_terminal ? "" : "\n");
}

/* Returns whether the lease lasted. */
static bool keep_sampling(struct run *run, double seconds)
{
    struct lease *lent = run->process.directory.lease;
    double start = seconds_now(), next_copy = 0, last_line = 0;
    while (write_lease(run, &lent->heartbeat, 1)) {
        run->seconds = seconds_now() - start;
        if (run->seconds >= seconds || interruption)
            return true;
        if (run->seconds >= next_copy) {
            if (!samples_read(&run->samples, &run->process))
                return false;
            show_progress(run, seconds, &last_line);
            next_copy = run->seconds + (run->seconds < COPY_SECONDS ? BEAT_SECONDS : COPY_SECONDS);
        }
        pause_for(seconds - run->seconds < BEAT_SECONDS ? seconds - run->seconds : BEAT_SECONDS);
    }
    return false;
}

static void advise_on_few_samples(const struct run *run)
{
    const struct summary *summary = &run->samples.summary;
    if (summary->taken >= FEW_SAMPLES)
        return;
    size_t mean = max_size(run->mean * max_size(summary->taken, 1) / AMPLE_SAMPLES, 1);
    char size[2 * NUMBER_ROOM];
    snprintf(size, sizeof size, "%zu%s", mean >= KIB ? mean / KIB : mean, mean >= KIB ? "K" : "");
    note("there were too few samples (%zu) to trust. Raise --seconds, or sample more often with "
         "%s%s",
         summary->taken, run->samples.is_programs ? "the option profile_sample=" : "--sample ",
         size);
}

static size_t forks_of(const struct process *process)
{
    size_t forks = 0;
    process_peek(process, process->directory.forks, &forks, sizeof forks);
    return forks;
}

/* Whatever ends the sampling, the samples so far are saved. */
int profile_main(const struct arguments *arguments)
{
    static struct run run;
    struct process *process = &run.process;
    if (!attach(process, arguments->pids[0]))
        process_die(process);
    file_check(arguments->out);
    int root = openat(process->folder, "root", O_PATH | O_CLOEXEC);
    size_t forks = forks_of(process);
    start_sampling(&run, arguments);
    bool has_lasted = keep_sampling(&run, arguments->seconds);
    write_lease(&run, &process->directory.lease->holder, 0);
    samples_read(&run.samples, process);
    fputs(isatty(STDERR_FILENO) ? ERASE_LINE : "", stderr);
    if (!run.samples.maps)
        process_die(process);

    samples_save(&run.samples, arguments->out);
    if (process->fault != FAULT_NONE)
        note("%s, so the profile ends after %.1f s", process->problem, run.seconds);
    else if (!has_lasted)
        note("sampling ended after %.1f s, as fitctl was held up or another took over",
             run.seconds);
    else if (forks_of(process) != forks)
        note("process %d forked meanwhile. Its children are not in the profile", process->id);
    if (run.samples.is_programs)
        note("process %d profiles itself too, so its earlier samples are included", process->id);
    note("wrote %s", arguments->out);
    print_top_sites(&run.samples, process, root);
    advise_on_few_samples(&run);
    return interruption
               ? EXIT_BY_SIGNAL + interruption
               : (has_lasted && process->fault == FAULT_NONE ? EXIT_SUCCESS : EXIT_FAILURE);
}
