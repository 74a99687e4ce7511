/* Turns a student's .c file into a shared library. */
#ifndef FITLAB_ALLOCATOR_COMPILE_H
#define FITLAB_ALLOCATOR_COMPILE_H

#include <stdint.h>

/* Uses $CC and $CFLAGS, and leaves the compiler's messages on stderr. Returns a file in memory that
 * holds the library, or -1. */
int compile_allocator(const char *path);

/* The function, file and line of some code in that library, or NULL. The caller frees it. */
char *source_line_of(int compiled, uint64_t offset);

#endif
