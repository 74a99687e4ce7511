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
    char digits[NUMBER_ROOM], *first = &digits[sizeof digits - 1];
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

/* The bytes in the character that begins here, or 0 if they are not UTF-8. */
static size_t character_length(const unsigned char *text, size_t most)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    if (text[0] < 0xc0 || text[0] >= 0xf8)
        return text[0] < 0x80;
    size_t length = text[0] >= 0xf0 ? 4 : text[0] >= 0xe0 ? 3 : 2;
    uint32_t code = text[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if (i == most || (text[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (text[i] & 0x3fU);
    }
    bool is_surrogate = code >= 0xd800 && code <= 0xdfff;
    return code >= least[length] && code <= 0x10ffff && !is_surrogate ? length : 0;
}

/* Terminals also obey the controls from U+0080 to U+009F. */
static bool is_control(const unsigned char *text)
{
    return text[0] < ' ' || text[0] == 0x7f || (text[0] == 0xc2 && text[1] < 0xa0);
}

/* Takes one character of at most `most` bytes, or a stray byte. Returns its length. */
static size_t put_character(struct writer *writer, const char *text, size_t most)
{
    size_t length = character_length((const unsigned char *)text, most);
    if (length == 0 || is_control((const unsigned char *)text)) {
        put_char(writer, '?');
        return max_size(length, 1);
    }
    for (size_t i = 0; i < length; i++)
        put_char(writer, text[i]);
    return length;
}

void put_printable(struct writer *writer, const char *text, size_t length)
{
    for (size_t done = 0; done < length;)
        done += put_character(writer, text + done, length - done);
}

void put_quoted(struct writer *writer, const char *text)
{
    put_char(writer, '"');
    while (*text) {
        if (*text == '"' || *text == '\\')
            put_char(writer, '\\');
        text += put_character(writer, text, SIZE_MAX);
    }
    put_char(writer, '"');
}
