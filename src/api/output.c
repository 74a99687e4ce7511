#include "api/output.h"

#include "api/inspect.h"
#include "base/settings.h"
#include "cache/entry.h"
#include "heap/heap.h"
#include "os/file.h"

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LONGEST_MESSAGE (PATH_MAX + 256) /* a pool's message names a source file */

fit_output_handler *fit_set_output_handler(fit_output_handler *handler)
{
    return os_set_error_handler(handler);
}

void output_print(const char *format, ...)
{
    char message[LONGEST_MESSAGE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    if (!os_divert_error(message, strlen(message))) {
        fputs(message, stderr);
        fflush(stderr);
    }
}

/* Being loaded proves nothing: the program, or a library before this one, may have a malloc too. */
static const char *find_who_serves_malloc(void)
{
    void *ptr = malloc(1);
    if (!ptr)
        return "is loaded, but malloc has no memory";
    bool is_ours = entry_has_class(entry_at(ptr)) || entry_at(block_head(ptr)) == main_heap.entry;
    free(ptr);
    return is_ours ? "serves malloc" : "is loaded, but another allocator serves malloc";
}

void output_announce(void)
{
    if (!load_relaxed(&settings.announce))
        return;
    char line[128];
    snprintf(line, sizeof line, "fitalloc %s %s in process %u\n", VERSION_TEXT,
             find_who_serves_malloc(), os_process_id());
    os_write_error(line, strlen(line));
}
