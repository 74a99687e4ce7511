#include "support/process.h"

#include "support/cmocka_headers.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
    TIME_LIMIT_SECONDS = 90, /* only a hang should reach it, even on a loaded machine */
    POLL_MICROSECONDS = 250, /* most runs take a millisecond or two */
    CANNOT_RUN = 127         /* as in the shell */
};

static int set_variable(const char *name, const char *value)
{
    return value ? setenv(name, value, 1) : unsetenv(name);
}

static int set_limit(int resource, size_t limit)
{
    return setrlimit(resource, &(struct rlimit){limit, limit});
}

static void become(const launch *how, int out, int err)
{
    if (setpgid(0, 0) == 0 && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 &&
        dup2(out, STDOUT_FILENO) >= 0 && dup2(err, STDERR_FILENO) >= 0 &&
        set_variable("LD_PRELOAD", how->preload) == 0 &&
        set_variable("FITALLOC_OPTIONS", how->options) == 0 && set_limit(RLIMIT_CORE, 0) == 0 &&
        (!how->limit || set_limit(how->resource, how->limit) == 0))
        execv(how->argv[0], (char *const *)how->argv);
    perror(how->argv[0]);
    _exit(CANNOT_RUN);
}

/* Leaves the child unreaped, so that the id of its group cannot be reused. */
static bool ends_in_time(pid_t child)
{
    struct timespec start, now;
    clock_gettime(CLOCK_MONOTONIC, &start);
    do {
        siginfo_t info = {0};
        if (waitid(P_PID, (id_t)child, &info, WEXITED | WNOHANG | WNOWAIT) == 0 && info.si_pid)
            return true;
        usleep(POLL_MICROSECONDS);
        clock_gettime(CLOCK_MONOTONIC, &now);
    } while (now.tv_sec - start.tv_sec < TIME_LIMIT_SECONDS);
    return false;
}

static void collect(int file, char *text, size_t size)
{
    ssize_t length = pread(file, text, size - 1, 0);
    text[length > 0 ? length : 0] = '\0';
    close(file);
}

void process_run(const launch *how, outcome *result)
{
    int out = memfd_create("stdout", MFD_CLOEXEC), err = memfd_create("stderr", MFD_CLOEXEC);
    assert_true(out >= 0 && err >= 0);
    pid_t child = fork();
    assert_true(child >= 0);
    if (child == 0)
        become(how, out, err);

    result->timed_out = !ends_in_time(child);
    kill(-child, SIGKILL); /* with any process that it left behind */
    assert_int_equal(waitpid(child, &result->status, 0), child);
    collect(out, result->out, sizeof result->out);
    collect(err, result->err, sizeof result->err);
}

bool process_succeeded(const outcome *result)
{
    return result->status == 0 && result->err[0] == '\0';
}

void process_describe(const launch *how, const outcome *result)
{
    if (how->preload)
        fprintf(stderr, "LD_PRELOAD=%s ", how->preload);
    if (how->options)
        fprintf(stderr, "FITALLOC_OPTIONS=%s ", how->options);
    if (how->limit)
        fprintf(stderr, "prlimit --%s=%zu ", how->resource == RLIMIT_AS ? "as" : "data",
                how->limit);
    for (const char *const *word = how->argv; *word; word++)
        fprintf(stderr, "%s ", *word);

    if (result->timed_out)
        fprintf(stderr, "\n  ran for over %d s\n", TIME_LIMIT_SECONDS);
    else if (WIFSIGNALED(result->status))
        fprintf(stderr, "\n  died: %s\n", strsignal(WTERMSIG(result->status)));
    else
        fprintf(stderr, "\n  exited with status %d\n", WEXITSTATUS(result->status));
    if (result->out[0])
        fprintf(stderr, "  stdout: %s", result->out);
    if (result->err[0])
        fprintf(stderr, "  stderr: %s", result->err);
}
