/* fitlab: measures fit policies. See fitlab(1). */
#include "cli.h"
#include "fitalloc.h"
#include "progress.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct {
    const char *name, *summary;
    int (*main)(int argc, char **argv);
} commands[] = {
    {"run", "measure a pattern under chosen heap options and thread counts", run_main},
    {"shore", "find where first fit overtakes best fit, as sizes vary more", shore_main},
    {"record", "trace the allocations of a program", record_main},
    {"convert", "write a recorded trace as a .rep text", convert_main},
    {"replay", "rank the policies on traces, and give the malloc lab's score", replay_main},
    {"report", "run every experiment, and write one HTML page of charts", report_main},
};

static void print_help(FILE *out)
{
    fputs(
        "Usage: fitlab COMMAND [ARGUMENT...]\n"
        "Measures what fit policies do to a heap, and checks and measures your own allocator.\n\n",
        out);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(out, "  %-9s%s\n", commands[i].name, commands[i].summary);
    fputs(
        "\nfitlab COMMAND --help lists a command's options; fitlab --version gives the release.\n",
        out);
}

static int dispatch(int argc, char **argv)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(argv[0], commands[i].name) == 0)
            return commands[i].main(argc, argv);
    if (strcmp(argv[0], "--help") == 0 || strcmp(argv[0], "-h") == 0)
        print_help(stdout);
    else if (strcmp(argv[0], "--version") == 0)
        printf("fitlab %d.%d.%d\n", FIT_VERSION_MAJOR, FIT_VERSION_MINOR, FIT_VERSION_PATCH);
    else
        die_of_usage("there is no command \"%s\"", argv[0]);
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    int status = dispatch(argc - 1, argv + 1);
    progress_stop();
    if (fflush(stdout) != 0 || ferror(stdout))
        die("cannot write the output: %s", strerror(errno));
    return status;
}
