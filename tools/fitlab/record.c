/* fitlab record: runs a command with the recorder preloaded, and closes the trace after it. */
#include "built_in.h"
#include "cli.h"
#include "system.h"
#include "table.h"
#include "trace/format.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* As in the shell. */
enum { EXIT_CANNOT_RUN = 126, EXIT_NOT_FOUND = 127, EXIT_SIGNAL_BASE = 128 };

enum { FEW_RECORDS = 16 };

static const char help[] =
    "Usage: fitlab record [--json] -o FILE -- COMMAND [ARGUMENT...]\n"
    "Traces the allocations of a dynamically linked program, and of every thread and process\n"
    "that it starts. Waits for them all, and exits with the command's status.\n\n"
    "  -o, --out FILE          the trace to write\n"
    "  --json                  print the summary as JSON, after the command's own output\n";

typedef struct trace_file {
    char *path;    /* absolute, since the command may change its directory */
    char *earlier; /* where a file of that name waits until the command has started, or NULL */
    int descriptor;
    trace_header *header;
} trace_file;

/* ---- The recorder ---- */

static void preload_recorder(void)
{
    char *recorder = find_helper(FITLAB_RECORDER);
    /* LD_PRELOAD cannot quote its separators, so such a path goes by way of a descriptor. */
    if (strpbrk(recorder, " :$")) {
        int descriptor = open(recorder, O_RDONLY | O_CLOEXEC);
        if (descriptor < 0)
            die("%s: %s", recorder, strerror(errno));
        free(recorder);
        recorder = format_text("/proc/%d/fd/%d", getpid(), descriptor);
    }
    const char *others = getenv("LD_PRELOAD");
    char *list = format_text("%s%s%s", recorder, others ? ":" : "", others ? others : "");
    setenv("LD_PRELOAD", list, true);
    free(list);
    free(recorder);
}

/* ---- The file ---- */

static char *move_aside(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return NULL;
    if (!S_ISREG(status.st_mode))
        die("%s: a trace must be a regular file", path);
    char *earlier = format_text("%s.%d.old", path, getpid());
    if (access(path, W_OK) != 0 || rename(path, earlier) != 0)
        die("cannot replace %s: %s", path, strerror(errno));
    return earlier;
}

static void abandon_trace(const trace_file *trace)
{
    if (trace->earlier)
        rename(trace->earlier, trace->path);
    else if (trace->descriptor >= 0)
        unlink(trace->path);
}

static trace_file create_trace(const char *name)
{
    trace_file trace = {.path = realpath(name, NULL), .header = MAP_FAILED};
    if (!trace.path)
        trace.path = must(strdup(name));
    trace.earlier = move_aside(trace.path);
    trace.descriptor = open(trace.path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, DEFFILEMODE);
    trace_header header = {.version = TRACE_VERSION};
    memcpy(header.magic, TRACE_MAGIC, sizeof header.magic);
    if (trace.descriptor >= 0 && write(trace.descriptor, &header, sizeof header) == sizeof header)
        trace.header =
            mmap(NULL, sizeof header, PROT_READ | PROT_WRITE, MAP_SHARED, trace.descriptor, 0);
    char *absolute = trace.header == MAP_FAILED ? NULL : realpath(trace.path, NULL);
    if (!absolute) {
        int error = errno;
        abandon_trace(&trace);
        die("cannot write %s: %s", name, strerror(error));
    }
    free(trace.path);
    trace.path = absolute;
    return trace;
}

/* Drops the unused end of the last window. Returns the number of records. */
static uint64_t close_trace(const trace_file *trace)
{
    uint64_t records = atomic_fetch_or(&trace->header->records, TRACE_CLOSED);
    off_t used = (off_t)(sizeof(trace_header) + records * sizeof(trace_record));
    if (used < lseek(trace->descriptor, 0, SEEK_END) && ftruncate(trace->descriptor, used) != 0)
        note("cannot trim %s: %s", trace->path, strerror(errno));
    return records - trace->header->lost;
}

/* ---- The command ---- */

/* Blocks `watched` here, but not in the command. Returns 0 or an errno value. */
static int start_command(char **command, sigset_t *watched, pid_t *child)
{
    static const int signals[] = {SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    sigset_t original;
    sigemptyset(watched);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaddset(watched, signals[i]);
    sigprocmask(SIG_BLOCK, watched, &original);
    signal(SIGCHLD, SIG_DFL);
    prctl(PR_SET_CHILD_SUBREAPER, 1); /* so that a daemon stays a child */

    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &original);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
    int error = posix_spawnp(child, command[0], NULL, &attributes, command, environ);
    posix_spawnattr_destroy(&attributes);
    return error;
}

/* Passes signals on while the command runs. After that, one ends the wait for what it left. */
static int wait_for_all(pid_t command, const sigset_t *watched)
{
    int result = EXIT_FAILURE;
    bool running = true, announced = false;
    for (;;) {
        int status;
        pid_t ended = waitpid(-1, &status, WNOHANG);
        if (ended < 0)
            return result;
        if (ended == command) {
            running = false;
            result = WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_SIGNAL_BASE + WTERMSIG(status);
        }
        if (ended > 0)
            continue;
        if (!running && !announced)
            note("still recording the processes that the command left; Ctrl-C stops");
        announced = !running;
        siginfo_t received;
        if (sigwaitinfo(watched, &received) < 0 || received.si_signo == SIGCHLD)
            continue;
        if (!running)
            return result;
        if (received.si_code != SI_KERNEL) /* the terminal's signals reach the command directly */
            kill(command, received.si_signo);
    }
}

/* Returns whether the trace is whole. */
static bool summarise(const trace_file *trace, uint64_t records, int status, bool json)
{
    uint64_t lost = trace->header->lost;
    if (json) {
        json_t *summary = must(json_object());
        row_set_text(summary, "trace", trace->path);
        row_set_count(summary, "records", records);
        row_set_count(summary, "lost", lost);
        row_set_count(summary, "status", (uint64_t)status);
        print_json(summary);
        json_decref(summary);
    } else {
        note("wrote %" PRIu64 " records to %s", records, trace->path);
    }
    if (lost)
        note("%" PRIu64 " records could not be written: %s", lost,
             strerror((int)trace->header->lost_errno));
    else if (records == 0)
        note("nothing was recorded: the program must be dynamically linked, and not set-user-ID");
    else if (records < FEW_RECORDS)
        note("if you expected more: calls to an allocator that is compiled into a program are "
             "missed");
    return records > 0 && lost == 0;
}

static int record(const char *name, char **command, bool json)
{
    preload_recorder();
    trace_file trace = create_trace(name);
    setenv(TRACE_PATH_VARIABLE, trace.path, true);
    sigset_t watched;
    pid_t child;
    int status, error = start_command(command, &watched, &child);
    if (error) {
        abandon_trace(&trace);
        note("cannot run %s: %s", command[0], strerror(error));
        status = error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
    } else {
        if (trace.earlier)
            unlink(trace.earlier);
        status = wait_for_all(child, &watched);
        if (!summarise(&trace, close_trace(&trace), status, json) && status == EXIT_SUCCESS)
            status = EXIT_FAILURE;
        const char *missed = built_in_allocator(command[0]);
        if (missed)
            note("warning: the calls to %s were missed, as it is compiled into %s; put it in a "
                 "shared library to record them",
                 missed, command[0]);
    }
    free(trace.earlier);
    free(trace.path);
    return status;
}

int record_main(int argc, char **argv)
{
    static const struct option options[] = {{"out", required_argument, NULL, 'o'},
                                            {"json", no_argument, NULL, 'j'},
                                            {"help", no_argument, NULL, 'h'},
                                            {0}};
    const char *name = NULL;
    bool json = false;
    for (int option; (option = next_option(argc, argv, "+:o:h", options)) != -1;) {
        if (option == 'h')
            return fputs(help, stdout) < 0;
        if (option == 'o')
            name = optarg;
        json |= option == 'j';
    }
    if (!name || optind == argc)
        die_of_usage("record needs -o FILE and a command");
    return record(name, argv + optind, json);
}
