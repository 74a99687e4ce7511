#include "file.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FIRST_TEXT_SIZE MIB
#define MAX_TEXT_SIZE GIB

#define SUFFIX ".tmp" /* which no collector reads */

char *make_text(text_maker *make, const void *context)
{
    for (size_t size = FIRST_TEXT_SIZE; size <= MAX_TEXT_SIZE;) {
        struct writer out = {must(calloc(1, size)), size, 0};
        make(&out, context);
        if (!writer_has_overflowed(&out))
            return out.buffer;
        free(out.buffer);
        size = 2 * out.length;
    }
    return NULL;
}

static noreturn void die_of_writing(const char *path, int error)
{
    die(EXIT_FAILURE, "cannot write '%s': %s", path, strerror(error));
}

/* A rename would replace a device, or a link such as /dev/stdout. */
static int create_beside(const char *path, char temporary[PATH_MAX])
{
    struct stat old;
    if (lstat(path, &old) == 0 && !S_ISREG(old.st_mode))
        die(EXIT_FAILURE, "cannot write '%s': Not a regular file", path);
    if (path[0] == '\0' || snprintf(temporary, PATH_MAX, "%s.XXXXXX" SUFFIX, path) >= PATH_MAX)
        die_of_writing(path, path[0] ? ENAMETOOLONG : ENOENT);
    int descriptor = mkstemps(temporary, sizeof SUFFIX - 1);
    if (descriptor < 0)
        die_of_writing(path, errno);
    return descriptor;
}

void file_check(const char *path)
{
    char temporary[PATH_MAX];
    close(create_beside(path, temporary));
    unlink(temporary);
}

void file_save(const char *path, const char *text, mode_t mode)
{
    char temporary[PATH_MAX];
    signal(SIGXFSZ, SIG_IGN); /* so that a limit on size is an error like any other */
    FILE *file = must(fdopen(create_beside(path, temporary), "w"));
    bool is_written = fchmod(fileno(file), mode) == 0 && fputs(text, file) != EOF;
    if (fclose(file) != 0 || !is_written || rename(temporary, path) != 0) {
        int error = errno;
        unlink(temporary);
        die_of_writing(path, error);
    }
}
