/* Runs a command under an allocator, and writes its time, peak RSS and faults as JSON.
 *
 * A process inherits its parent's peak RSS across fork and exec, so the parent must be this small
 * and not a Python interpreter. */
#include "harness.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { REPORT = 1, LIBRARY, HUGE_PAGES, COMMAND };
enum { SIGNAL_STATUS_BASE = 128 }; /* as in the shell */

static _Noreturn void become_command(char **argv)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL); /* ending `measure` must end a server too */
    if (strcmp(argv[HUGE_PAGES], "off") == 0 && prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) != 0)
        die("cannot turn huge pages off: %s", strerror(errno));
    setenv("LD_PRELOAD", argv[LIBRARY], 1);
    execvp(argv[COMMAND], &argv[COMMAND]);
    die("cannot run %s: %s", argv[COMMAND], strerror(errno));
}

static double to_seconds(struct timeval time)
{
    return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

int main(int argc, char **argv)
{
    if (argc <= COMMAND)
        die("usage: measure REPORT.json LIBRARY on|off COMMAND...  (on|off: huge pages)");
    uint64_t start = now_ns();
    pid_t child = fork();
    if (child == 0)
        become_command(argv);
    int status;
    struct rusage usage;
    if (child < 0 || wait4(child, &status, 0, &usage) < 0)
        die("cannot run a child process: %s", strerror(errno));
    double seconds = seconds_since(start);

    FILE *report = fopen(argv[REPORT], "w");
    if (!report)
        die("cannot write %s: %s", argv[REPORT], strerror(errno));
    fprintf(report, "{\"seconds\": %.6f, \"cpu_seconds\": %.6f, ", seconds,
            to_seconds(usage.ru_utime) + to_seconds(usage.ru_stime));
    fprintf(report, "\"rss_kib\": %ld, \"faults\": %ld}\n", usage.ru_maxrss, usage.ru_minflt);
    if (fclose(report) != 0)
        die("cannot write %s: %s", argv[REPORT], strerror(errno));
    return WIFEXITED(status) ? WEXITSTATUS(status) : SIGNAL_STATUS_BASE + WTERMSIG(status);
}
