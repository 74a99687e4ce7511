/* Builds text in a caller's buffer, where printf cannot be used because it may allocate. */
#ifndef FITALLOC_BASE_WRITER_H
#define FITALLOC_BASE_WRITER_H

#include "base/base.h"

/* As with snprintf, what does not fit is counted in `length`, and the text always ends in a NUL. */
struct writer {
    char *buffer;
    size_t size, length;
};

#define NUMBER_ROOM sizeof "18446744073709551615"

#define WRITER_FOR(array) ((struct writer){(array), sizeof(array), 0})

static inline bool writer_has_overflowed(const struct writer *writer)
{
    return writer->length >= writer->size;
}

void put_char(struct writer *writer, char character);
void put_text(struct writer *writer, const char *text);
void put_number(struct writer *writer, uint64_t number);
void put_hex(struct writer *writer, uint64_t number);

/* For a user's text on its way to a terminal or a log: control characters and bytes that are not
 * UTF-8 become '?'. */
void put_printable(struct writer *writer, const char *text, size_t length);

/* The same, as a string that JSON and Prometheus both read. */
void put_quoted(struct writer *writer, const char *text);

#endif
