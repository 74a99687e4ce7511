/* What every part of fitctl uses: messages, time, signals, and text that is safe to show. */
#ifndef FITCTL_CLI_H
#define FITCTL_CLI_H

#include "base/writer.h"

#include <signal.h>
#include <stdnoreturn.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

enum { EXIT_USAGE = 2, EXIT_NO_ANSWER = 3, EXIT_BY_SIGNAL = 128 };

/* Each prints one line on stderr, with any control characters replaced. */
PRINTF_LIKE(1) void note(const char *format, ...);
PRINTF_LIKE(2) noreturn void die(int status, const char *format, ...);

/* Returns `allocated`, or dies if it is NULL. */
__attribute__((returns_nonnull)) void *must(void *allocated);

/* Copies as much as fits of a text that may lack its NUL, as put_printable would. */
void copy_printable(char *to, size_t size, const char *from, size_t most);

/* The same for a text of several lines, which stay lines. */
void put_lines(struct writer *out, const char *text);

struct size_text {
    char text[sizeof "18446744073709551615.0 GiB"];
};

/* Such as "12.3 MiB". */
struct size_text spell_size(double bytes);

double seconds_now(void);
uint64_t date_ms(void);

/* From this call on, an interrupt, a hang-up or SIGTERM sets `interruption` and cuts a pause short.
 */
void catch_interruptions(void);
extern volatile sig_atomic_t interruption;

void pause_for(double seconds);

#endif
