/* Runs a program to its end, under a time limit, from a cmocka test. */
#ifndef TESTS_SUPPORT_PROCESS_H
#define TESTS_SUPPORT_PROCESS_H

#include <stdbool.h>
#include <stddef.h>

typedef struct launch {
    const char *argv[6];
    const char *preload; /* LD_PRELOAD, or NULL */
    const char *options; /* FITALLOC_OPTIONS, or NULL */
    int resource;        /* an RLIMIT_*, if `limit` is not 0 */
    size_t limit;
} launch;

typedef struct outcome {
    int status; /* as from waitpid */
    bool timed_out;
    char out[4096], err[4096];
} outcome;

void process_run(const launch *how, outcome *result);

/* Exited with status 0, and wrote nothing to stderr. */
bool process_succeeded(const outcome *result);

/* Prints the command that repeats the run, how it ended, and what it wrote. */
void process_describe(const launch *how, const outcome *result);

#endif
