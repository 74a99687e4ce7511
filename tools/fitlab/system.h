/* Files and programs outside fitlab. */
#ifndef FITLAB_SYSTEM_H
#define FITLAB_SYSTEM_H

#include <stdbool.h>
#include <stddef.h>

size_t machine_bytes(void);
bool is_same_file(const char *path, const char *other);

/* Dies on failure. The descriptor is above those that a child is given, and is closed on exec. */
int memory_file(void);

/* The path of one of fitlab's own helpers, which the caller frees. Dies if there is none. */
char *find_helper(const char *name);

/* Runs a command from the PATH, with no shell, on those descriptors. Returns its wait status; or
 * -1, with errno set, if it cannot start. */
int run_command(char *const *command, int input, int output);

#endif
