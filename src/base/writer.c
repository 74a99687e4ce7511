#include "base/writer.h"

void put_char(struct writer *writer, char character)
{
    size_t at = writer->length++;
    if (at + 1 < writer->size)
        writer->buffer[at++] = character;
    if (at < writer->size)
        writer->buffer[at] = '\0';
}

void put_text(struct writer *writer, const char *text)
{
    while (*text)
        put_char(writer, *text++);
}

static void put_digits(struct writer *writer, uint64_t number, unsigned base)
{
    char digits[sizeof "18446744073709551615"], *first = &digits[sizeof digits - 1];
    *first = '\0';
    do
        *--first = "0123456789abcdef"[number % base];
    while ((number /= base) != 0);
    put_text(writer, first);
}

void put_number(struct writer *writer, uint64_t number)
{
    put_digits(writer, number, 10);
}

void put_hex(struct writer *writer, uint64_t number)
{
    put_digits(writer, number, 16);
}

void put_printable(struct writer *writer, const char *text, size_t length)
{
    for (size_t i = 0; i < length; i++)
        put_char(writer, (char)((unsigned char)text[i] < ' ' || text[i] == '\177' ? '?' : text[i]));
}
