/* The driver's command line. */
#ifndef FITALLOC_STRESS_OPTIONS_H
#define FITALLOC_STRESS_OPTIONS_H

#include "stress.h"

/* A NULL scenario or entry means each in turn, and 0 threads means a count that varies by run.
 * Exits after --help or a bad option. */
settings parse_options(int argc, char **argv);

void print_repeat_command(const char *program, const settings *failed);

#endif
