/* Whoever builds a program has binutils, so nm reads its symbols. */
#include "built_in.h"

#include "runner/job.h"
#include "system.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *find_in(FILE *symbols)
{
    const char *found = NULL;
    char *line = NULL;
    for (size_t capacity = 0; !found && getline(&line, &capacity, symbols) > 0;) {
        line[strcspn(line, " ")] = '\0';
        for (size_t i = 0; i < INTERFACE_COUNT; i++)
            found = strcmp(line, interfaces[i].take) == 0 ? interfaces[i].take : found;
    }
    free(line);
    return found;
}

const char *built_in_allocator(const char *command)
{
    char line[] = "exec nm -P -g --defined-only -- \"$(command -v -- \"$1\")\" 2>/dev/null";
    char *arguments[] = {"/bin/sh", "-c", line, "fitlab", (char *)command, NULL};
    int output = memory_file();
    bool is_read = run_command(arguments, output, output) == 0 && lseek(output, 0, SEEK_SET) == 0;
    FILE *symbols = fdopen(output, "r");
    const char *found = symbols && is_read ? find_in(symbols) : NULL;
    if (symbols)
        fclose(symbols);
    return found;
}
