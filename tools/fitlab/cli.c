#include "cli.h"

#include "progress.h"

#include <ctype.h>
#include <errno.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_UTF8_BYTES = 4, ESCAPE_BYTES = sizeof "\\xNN" - 1 };

void *must(void *allocated)
{
    if (!allocated) {
        fputs("fitlab: out of memory\n", stderr);
        exit(EXIT_FAILURE);
    }
    return allocated;
}

char *format_list(const char *format, va_list arguments)
{
    char *text;
    return must(vasprintf(&text, format, arguments) < 0 ? NULL : text);
}

/* Declares `text`, formatted from the arguments that follow `format`. */
#define FORMAT_ARGUMENTS(text, format)                                                             \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    char *(text) = format_list(format, arguments);                                                 \
    va_end(arguments)

char *format_text(const char *format, ...)
{
    FORMAT_ARGUMENTS(text, format);
    return text;
}

/* The bytes of the printable character at `text`, or 0. Jansson knows what valid UTF-8 is. */
static size_t printable_length(const char *text)
{
    if (isascii(*text))
        return isprint(*text) != 0;
    for (size_t length = 2; length <= strnlen(text, MAX_UTF8_BYTES); length++) {
        json_t *valid = json_stringn(text, length);
        json_decref(valid);
        if (valid)
            return length;
    }
    return 0;
}

char *printable_copy(const char *text)
{
    char *copy = must(calloc(strlen(text) + 1, ESCAPE_BYTES)), *end = copy;
    while (*text) {
        size_t length = printable_length(text);
        end = length ? mempcpy(end, text, length)
                     : end + sprintf(end, "\\x%02X", (unsigned char)*text);
        text += length ? length : 1;
    }
    return copy;
}

/* Frees `message`. */
static void print_line(char *message, const char *ending)
{
    progress_stop();
    char *printable = printable_copy(message);
    fprintf(stderr, "fitlab: %s%s\n", printable, ending);
    free(printable);
    free(message);
}

void note(const char *format, ...)
{
    FORMAT_ARGUMENTS(message, format);
    print_line(message, "");
}

void die(const char *format, ...)
{
    FORMAT_ARGUMENTS(message, format);
    print_line(message, "");
    _Exit(EXIT_FAILURE);
}

void die_of_usage(const char *format, ...)
{
    FORMAT_ARGUMENTS(message, format);
    print_line(message, " (see --help)");
    _Exit(EXIT_USAGE);
}

int next_option(int argc, char **argv, const char *letters, const struct option *options)
{
    int option = getopt_long(argc, argv, letters, options, NULL);
    if (option == ':')
        die_of_usage("%s needs a value", argv[optind - 1]);
    if (option == '?' && optopt && strncmp(argv[optind - 1], "--", 2) != 0)
        die_of_usage("%s has no option -%c", argv[0], optopt);
    if (option == '?')
        die_of_usage("%s has no option %s", argv[0], argv[optind - 1]);
    return option;
}

/* Returns what follows the digits, or NULL if there are none or too many. */
static const char *parse_digits(const char *text, uint64_t *value)
{
    char *end;
    errno = 0;
    *value = strtoull(text, &end, 10);
    return isdigit((unsigned char)*text) && errno == 0 ? end : NULL;
}

unsigned parse_number(const char *option, const char *text, unsigned min, unsigned max)
{
    uint64_t value;
    const char *rest = parse_digits(text, &value);
    if (!rest || *rest || value < min || value > max)
        die_of_usage("%s takes a number from %u to %u, not \"%s\"", option, min, max, text);
    return (unsigned)value;
}

uint64_t parse_size(const char *option, const char *text)
{
    static const char units[] = "KMGT";
    uint64_t value;
    const char *rest = parse_digits(text, &value);
    if (rest && !*rest)
        return value;
    const char *unit = rest && !rest[1] ? strchr(units, toupper((unsigned char)*rest)) : NULL;
    if (!unit || __builtin_mul_overflow(value, UINT64_C(1024) << 10 * (unit - units), &value))
        die_of_usage("%s takes a size such as 64, 16K or 2G, not \"%s\"", option, text);
    return value;
}
