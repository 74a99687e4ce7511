/* The command line. */
#ifndef FITCTL_ARGUMENTS_H
#define FITCTL_ARGUMENTS_H

#include "cli.h"

#include <sys/types.h>

/* What a command may be given, as bits. */
enum {
    TAKES_PID = 1 << 0,
    TAKES_PIDS = 1 << 1, /* more than one, or --all */
    TAKES_TEXT = 1 << 2,
    TAKES_FORMAT = 1 << 3,
    TAKES_OUT = 1 << 4,
    TAKES_WAIT = 1 << 5,
    TAKES_SAMPLING = 1 << 6,
    TAKES_FRAMES = 1 << 7
};

struct arguments {
    pid_t *pids;
    size_t pid_count;
    const char *text, *out;
    bool wants_help, wants_all, wants_json, wants_prometheus;
    double wait, seconds, interval;
    size_t sample, count; /* 0 if not given */
};

/* argv[0] is the command's name. Dies of anything that it does not take. */
struct arguments parse_arguments(int argc, char **argv, unsigned takes);

/* The commands. Each returns the exit status. */
int list_main(const struct arguments *arguments);
int stats_main(const struct arguments *arguments);
int top_main(const struct arguments *arguments);
int profile_main(const struct arguments *arguments);
int purge_main(const struct arguments *arguments);
int set_main(const struct arguments *arguments);

#endif
