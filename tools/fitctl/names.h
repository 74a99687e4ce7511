/* The names of places in another process's code, from its files by way of elfutils. Those files are
 * the process's to choose, so they are opened first, and are parsed only once fitctl has given up
 * being root. */
#ifndef FITCTL_NAMES_H
#define FITCTL_NAMES_H

#include <stdint.h>

/* Opens the file that holds an address. The folders are the process's under /proc, and its root. */
void names_prepare(uintptr_t address, const char *maps, int folder, int root);

/* From here on, fitctl is ended if it takes over a minute. */
void names_load(void);

/* Safe to show, and valid until the next call. */
const char *name_of(uintptr_t address);

#endif
