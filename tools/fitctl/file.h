/* Building a text in memory, and putting it in a file that is never seen half written. */
#ifndef FITCTL_FILE_H
#define FITCTL_FILE_H

#include "cli.h"

#include <sys/types.h>

typedef void text_maker(struct writer *out, const void *context);

/* Calls `make` until its text fits. The caller frees the result, which is NULL if it is far too
 * long. */
char *make_text(text_maker *make, const void *context);

/* Dies unless file_save would probably succeed. */
void file_check(const char *path);

/* Replaces a regular file, or creates it, with just this mode; or dies. */
void file_save(const char *path, const char *text, mode_t mode);

#endif
