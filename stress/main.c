/* Gives each run a process of its own: its heaps start empty, and however it dies, the command
 * that repeats it can still be printed. */
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "options.h"

enum { FOOTPRINT_THREADS = 32 };
static const double MAX_FOOTPRINT_RATIO = 1.1;

static outcome *shared_outcome; /* written by the child, read after it has exited */

static bool run_in_child(const settings *chosen, outcome *result)
{
    fflush(stdout);
    pid_t child = fork();
    REQUIRE(child >= 0, "cannot fork: %m");
    if (child == 0) {
        *shared_outcome = run_scenario(chosen);
        exit(0);
    }
    int status = 0;
    REQUIRE(waitpid(child, &status, 0) == child, "cannot wait for a run: %m");
    if (WIFSIGNALED(status))
        fprintf(stderr, "stress: %s\n",
                WTERMSIG(status) == SIGALRM ? "a round hung" : strsignal(WTERMSIG(status)));
    *result = *shared_outcome;
    return status == 0;
}

/* Infinite if the run behind one lock fails. */
static double ratio_to_one_lock(settings chosen, size_t segment_bytes)
{
    outcome locked;
    chosen.one_lock = true;
    if (!run_in_child(&chosen, &locked))
        return INFINITY;
    double ratio = (double)segment_bytes / (double)locked.segment_bytes;
    printf(", %.3fx that behind one lock", ratio);
    return ratio;
}

/* Scheduling alone moves the ratio by a few hundredths, so a miss is forgiven if the
 * next two tries both pass. */
static bool compare_with_one_lock(const settings *chosen, size_t segment_bytes)
{
    double ratio = ratio_to_one_lock(*chosen, segment_bytes);
    if (ratio <= MAX_FOOTPRINT_RATIO || isinf(ratio))
        return !isinf(ratio);
    for (int repeat = 0; repeat < 2; repeat++) {
        outcome again;
        if (!run_in_child(chosen, &again) ||
            ratio_to_one_lock(*chosen, again.segment_bytes) > MAX_FOOTPRINT_RATIO)
            return false;
    }
    return true;
}

static bool run_and_report(const settings *chosen)
{
    outcome result;
    printf("%-10s %-6s %2zu threads: ", chosen->scenario->name, chosen->entry->name,
           chosen->threads);
    bool passed = run_in_child(chosen, &result);
    if (passed)
        printf("%zu rounds, segment of %zu bytes", result.rounds, result.segment_bytes);
    if (passed && chosen->scenario->against_one_lock)
        passed = compare_with_one_lock(chosen, result.segment_bytes);
    puts(passed ? "" : " FAILED");
    fflush(stdout);
    return passed;
}

static bool is_wanted(const settings *asked, const scenario *what, const entry *how)
{
    return (!asked->scenario || asked->scenario == what) &&
           (!asked->entry || asked->entry == how) && entry_is_available(how, asked) &&
           (!what->suits || what->suits(how)) &&
           !(what->against_one_lock && entry_has_thread_heaps(how));
}

static size_t count_runs(const settings *asked)
{
    size_t runs = 0;
    for (const scenario *what = scenarios; what->name; what++)
        for (const entry *how = entries; how->name; how++)
            runs += is_wanted(asked, what, how);
    return runs;
}

/* Few threads collide most often, and many are preempted in the most places. */
static size_t threads_for(const settings *chosen)
{
    static const size_t counts[] = {MIN_THREADS, 3, 8, 16, MAX_THREADS};
    if (chosen->scenario->against_one_lock)
        return FOOTPRINT_THREADS;
    return counts[chosen->seed % COUNT(counts)];
}

int main(int argc, char **argv)
{
    const settings asked = parse_options(argc, argv);
    shared_outcome =
        mmap(NULL, sizeof(outcome), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    REQUIRE(shared_outcome != MAP_FAILED, "cannot map a page: %m");

    REQUIRE(count_runs(&asked) > 0,
            "that scenario does not suit that entry point: try --entry fit");
    settings next = asked;
    next.seconds /= (double)count_runs(&asked);
    for (next.scenario = scenarios; next.scenario->name; next.scenario++) {
        for (next.entry = entries; next.entry->name; next.entry++) {
            if (!is_wanted(&asked, next.scenario, next.entry))
                continue;
            next.threads = asked.threads ? asked.threads : threads_for(&next);
            if (!run_and_report(&next)) {
                print_repeat_command(argv[0], &next);
                return 1;
            }
            next.seed++;
        }
    }
    return 0;
}
