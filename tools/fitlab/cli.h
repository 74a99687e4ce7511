/* What the commands share: their entry points, messages, and the parsing of arguments. */
#ifndef FITLAB_CLI_H
#define FITLAB_CLI_H

#include <getopt.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdnoreturn.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

enum { EXIT_USAGE = 2 };

/* argv[0] is the name of the command. Each returns the exit status. */
int run_main(int argc, char **argv);
int shore_main(int argc, char **argv);
int record_main(int argc, char **argv);
int convert_main(int argc, char **argv);
int replay_main(int argc, char **argv);
int report_main(int argc, char **argv);

/* Each prints one line on stderr. */
PRINTF_LIKE(1) void note(const char *format, ...);
PRINTF_LIKE(1) noreturn void die(const char *format, ...);
PRINTF_LIKE(1) noreturn void die_of_usage(const char *format, ...);

/* Returns `allocated`, or dies if it is NULL. */
__attribute__((returns_nonnull)) void *must(void *allocated);

/* The caller frees the result. */
PRINTF_LIKE(1) char *format_text(const char *format, ...);
__attribute__((format(printf, 1, 0))) char *format_list(const char *format, va_list arguments);

/* A copy that is valid UTF-8, with control characters and stray bytes spelled as \xNN. */
char *printable_copy(const char *text);

/* As getopt_long, but dies of a bad option. `letters` must begin with ":" or "+:". */
int next_option(int argc, char **argv, const char *letters, const struct option *options);

/* Each dies, naming `option`, unless `text` is in range. A size may end in K, M, G or T. */
unsigned parse_number(const char *option, const char *text, unsigned min, unsigned max);
uint64_t parse_size(const char *option, const char *text);

#endif
