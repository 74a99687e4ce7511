/* The programs and libraries in the text of /proc/ID/maps. */
#ifndef FITCTL_MAPS_H
#define FITCTL_MAPS_H

#include "cli.h"

#include <limits.h>

struct module {
    uintptr_t start, first_end; /* of the mapping that holds its ELF header */
    uintptr_t end;
    uint64_t inode;
    char path[PATH_MAX];
};

/* Finds the next, and moves `*cursor` past it. Files that are only read, or are shared, are left
 * out: a look at one could wait for a disk or disturb a device. */
bool next_module(const char **cursor, struct module *module);

const char *module_file_name(const struct module *module);

#endif
