#include "child.h"

#include "cli.h"
#include "progress.h"
#include "system.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { WATCH_MILLISECONDS = 20, EXIT_MICROSECONDS = 100 };

/* For its handler to note where it has hung. */
static const double GRACE_SECONDS = 0.2;

/* Allocators such as jemalloc have thread-local data that dlopen has no room for by default. */
static char tunables[] = "GLIBC_TUNABLES=glibc.rtld.optional_static_tls=65536";

typedef struct child {
    pid_t id;
    int output; /* -1 once it is closed */
    child_end end;
} child;

/* Without LD_PRELOAD, so that the C library's malloc is its own. The caller frees the array. */
static char **runner_environment(void)
{
    size_t count = 0, kept = 0;
    while (environ[count])
        count++;
    char **variables = must(calloc(count + 2, sizeof *variables));
    for (size_t i = 0; i < count; i++)
        if (strncmp(environ[i], "LD_PRELOAD=", strlen("LD_PRELOAD=")) != 0)
            variables[kept++] = environ[i];
    variables[kept] = tunables;
    return variables;
}

/* It leads a process group, so that whatever it starts ends with it. */
static child start(int job_file, int compiled)
{
    static char *runner;
    runner = runner ? runner : find_helper(FITLAB_RUNNER);
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0 || fcntl(ends[0], F_SETFL, O_NONBLOCK) != 0)
        die("cannot make a pipe: %s", strerror(errno));
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, job_file, JOB_DESCRIPTOR);
    if (compiled >= 0)
        posix_spawn_file_actions_adddup2(&actions, compiled, LIBRARY_DESCRIPTOR);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);

    child self = {.output = ends[0]};
    char **variables = runner_environment();
    signal(SIGCHLD, SIG_DFL);
    int error =
        posix_spawn(&self.id, runner, &actions, &attributes, (char *[]){runner, NULL}, variables);
    if (error)
        die("cannot run %s: %s", runner, strerror(error));
    free(variables);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    return self;
}

/* Returns whether there was any. */
static bool read_output(child *self)
{
    static char text[OUTPUT_TAIL_BYTES + (1 << 16)];
    size_t kept = (size_t)(stpcpy(text, self->end.output) - text);
    ssize_t count = self->output < 0 ? -1 : read(self->output, text + kept, sizeof text - kept);
    if (count == 0) {
        close(self->output);
        self->output = -1;
    }
    if (count <= 0)
        return false;
    size_t length = kept + (size_t)count;
    size_t tail = length < OUTPUT_TAIL_BYTES ? length : OUTPUT_TAIL_BYTES;
    *(char *)mempcpy(self->end.output, text + length - tail, tail) = '\0';
    return true;
}

/* Waits a moment. It leaves the child to be reaped, so that its number still names its group. */
static bool has_ended(child *self)
{
    if (self->output >= 0)
        poll(&(struct pollfd){.fd = self->output, .events = POLLIN}, 1, WATCH_MILLISECONDS);
    else
        usleep(EXIT_MICROSECONDS);
    read_output(self);
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)self->id, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid;
}

static uint64_t resident_bytes(pid_t id)
{
    char path[32], text[128] = "";
    snprintf(path, sizeof path, "/proc/%d/statm", id);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    const char *second = read(file, text, sizeof text - 1) > 0 ? strchr(text, ' ') : NULL;
    close(file);
    return second ? strtoul(second, NULL, 10) * (size_t)getpagesize() : 0;
}

static fault_kind watch(child *self, const answer *progress, child_limits limits)
{
    double began = seconds_now(), moved = began, measured = began;
    for (uint32_t steps = 0; !has_ended(self);) {
        double now = seconds_now();
        phase current = progress->phase;
        if (steps != progress->steps_begun || current == PHASE_TOUCHING || current == PHASE_LOADING)
            moved = now;
        steps = progress->steps_begun;
        if (limits.stall_seconds > 0 && now - moved > limits.stall_seconds)
            return FAULT_HANG;
        if (now - began > limits.seconds)
            return FAULT_TIMEOUT;
        if (now - measured < WATCH_MILLISECONDS / 1e3)
            continue;
        measured = now;
        if (resident_bytes(self->id) > limits.resident_bytes)
            return FAULT_MEMORY;
    }
    return FAULT_NONE;
}

child_end child_run(const job *shared, int job_file, int compiled, child_limits limits)
{
    child self = start(job_file, compiled);
    self.end.stopped_for = watch(&self, &shared->answer, limits);
    if (self.end.stopped_for == FAULT_HANG && kill(self.id, SIGXCPU) == 0)
        for (double end = seconds_now() + GRACE_SECONDS; !has_ended(&self) && seconds_now() < end;)
            continue;
    kill(-self.id, SIGKILL);
    kill(self.id, SIGKILL); /* it may have left its group */
    waitpid(self.id, &self.end.status, 0);
    read_output(&self);
    if (self.output >= 0)
        close(self.output);
    return self.end;
}
