/* fitctl: looks inside a process that runs on fitalloc. See fitctl(1), and src/api/control.h. */
#include "api/inspect.h"
#include "arguments.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "Usage: fitctl COMMAND [ARGUMENT...]\n"
    "Looks inside a running process that uses fitalloc.\n"
    "\n"
    "  list                     the processes on fitalloc, with live and held memory\n"
    "  stats PID...|--all       the library's statistics\n"
    "      --json, --prometheus     in that format\n"
    "      --out FILE               replace this file, which all users can then read\n"
    "  top PID                  a live view: totals, rates, and the classes that grow\n"
    "      --interval SECONDS       between frames (1)\n"
    "      --count N                end after N frames\n"
    "  profile PID --out FILE   write a pprof heap profile, and show its top call sites\n"
    "      --seconds N              sample for this long (10)\n"
    "      --sample SIZE            the mean bytes between samples (512K)\n"
    "  purge PID                give free memory back, and say how much went\n"
    "  set PID OPTIONS          as FITALLOC_OPTIONS; 'help' lists them\n"
    "\n"
    "The last three are served by the process's next call of the allocator.\n"
    "      --wait[=SECONDS]         wait for that without end, or this long (2)\n"
    "\n"
    "Exit status: 0 done, 1 failed, 2 bad arguments, 3 the process made no call.\n";

static const struct command {
    const char *name;
    unsigned takes;
    int (*main)(const struct arguments *arguments);
} commands[] = {
    {"list", 0, list_main},
    {"stats", TAKES_PID | TAKES_PIDS | TAKES_FORMAT | TAKES_OUT, stats_main},
    {"top", TAKES_PID | TAKES_FRAMES, top_main},
    {"profile", TAKES_PID | TAKES_WAIT | TAKES_SAMPLING | TAKES_OUT, profile_main},
    {"purge", TAKES_PID | TAKES_WAIT, purge_main},
    {"set", TAKES_PID | TAKES_WAIT | TAKES_TEXT, set_main},
};

static int run(const struct command *command, int argc, char **argv)
{
    static struct arguments arguments;
    arguments = parse_arguments(argc, argv, command->takes);
    if (!arguments.wants_help)
        return command->main(&arguments);
    fputs(help, stdout);
    return EXIT_SUCCESS;
}

static int dispatch(int argc, char **argv)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(argv[0], commands[i].name) == 0)
            return run(&commands[i], argc, argv);
    }
    if (strcmp(argv[0], "--help") == 0 || strcmp(argv[0], "-h") == 0)
        fputs(help, stdout);
    else if (strcmp(argv[0], "--version") == 0)
        puts("fitctl " VERSION_TEXT);
    else
        die(EXIT_USAGE, "there is no command '%s'", argv[0]);
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        fputs(help, stderr);
        return EXIT_USAGE;
    }
    int status = dispatch(argc - 1, argv + 1);
    if (fflush(stdout) != 0 || ferror(stdout))
        die(EXIT_FAILURE, "cannot write the output: %s", strerror(errno));
    return status;
}
