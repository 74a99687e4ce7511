/* The files that options ask for. These system calls are made only while such an option is on.
 * As in system.h, none allocates, changes errno or can be cancelled. An error is an errno value. */
#ifndef FITALLOC_OS_FILE_H
#define FITALLOC_OS_FILE_H

#include "base/base.h"

/* Less than PATH_MAX, as paths are built on the stack of whichever thread called free. */
#define MAX_OPTION_PATH 900
#define PATH_ROOM 1024 /* for such a path, with numbers and an extension added */

/* A file that takes the place of `path` only once it is whole. */
struct os_file {
    const char *path;
    int descriptor;
    int error; /* the first, after which writes do nothing */
    size_t length;
    char temporary[PATH_ROOM];
};

/* `path` must last until os_file_finish, which must always follow. Writes are not buffered. */
void os_file_begin(struct os_file *file, const char *path);
void os_file_write(struct os_file *file, const void *bytes, size_t length);

/* Writes as much of another file as can be read, by way of the buffer. */
void os_file_copy(struct os_file *file, const char *source, char *buffer, size_t size);

/* Returns 0; or the first error, in which case what was at the path is still there. */
int os_file_finish(struct os_file *file);

/* Adds to the end of a file in one piece, so that several processes can share it. Returns 0, or an
 * error. */
int os_file_append(const char *path, const void *bytes, size_t length);

/* Reads as much as fits, and adds a NUL. A file that cannot be read counts as empty. */
void os_file_read_start(const char *path, char *buffer, size_t size);

/* Names the path and the cause, unless `error` is 0 or `*has_warned` is set; and then sets it. This
 * may run the program's code, so no lock may be held. */
void os_file_warn(const char *path, int error, atomic_bool *has_warned);

/* Returns 0, or an error. */
int os_working_folder(char *buffer, size_t size);

bool os_file_exists(const char *path);

/* Returns the running program's path, in the buffer; or "?". */
const char *os_program_path(char *buffer, size_t size);

unsigned os_process_id(void);
bool os_process_exists(unsigned id);

/* Sends later messages to a copy of stderr, so that the program can close its own. */
void os_keep_stderr(void);

#endif
