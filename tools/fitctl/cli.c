#include "cli.h"

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define LONGEST_MESSAGE (PATH_MAX + 512)

volatile sig_atomic_t interruption;

static __attribute__((format(printf, 1, 0))) void print_line(const char *format, va_list arguments)
{
    char raw[LONGEST_MESSAGE], shown[LONGEST_MESSAGE];
    vsnprintf(raw, sizeof raw, format, arguments);
    copy_printable(shown, sizeof shown, raw, sizeof raw);
    fflush(stdout);
    fprintf(stderr, "fitctl: %s\n", shown);
}

void note(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(format, arguments);
    va_end(arguments);
}

void die(int status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(format, arguments);
    va_end(arguments);
    if (status == EXIT_USAGE)
        fputs("fitctl --help lists the commands and their options.\n", stderr);
    exit(status);
}

void *must(void *allocated)
{
    if (!allocated)
        die(EXIT_FAILURE, "out of memory");
    return allocated;
}

void copy_printable(char *to, size_t size, const char *from, size_t most)
{
    to[0] = '\0';
    put_printable(&(struct writer){to, size, 0}, from, strnlen(from, min_size(most, size - 1)));
}

void put_lines(struct writer *out, const char *text)
{
    while (*text) {
        size_t length = strcspn(text, "\n");
        put_printable(out, text, length);
        put_char(out, '\n');
        text += length + (text[length] != '\0');
    }
}

struct size_text spell_size(double bytes)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB"};
    size_t unit = 0;
    for (; unit + 1 < COUNT_OF(units) && (bytes >= KIB || -bytes >= KIB); unit++)
        bytes /= KIB;
    struct size_text size;
    snprintf(size.text, sizeof size.text, "%.*f %s", unit != 0, bytes, units[unit]);
    return size;
}

static double read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

double seconds_now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

uint64_t date_ms(void)
{
    return (uint64_t)(read_clock(CLOCK_REALTIME) * 1000);
}

static void on_signal(int number)
{
    interruption = number;
}

/* Under nohup, a hang-up stays ignored. */
void catch_interruptions(void)
{
    static const int numbers[] = {SIGINT, SIGHUP, SIGTERM};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        if (signal(numbers[i], on_signal) == SIG_IGN && numbers[i] == SIGHUP)
            signal(SIGHUP, SIG_IGN);
    }
}

void pause_for(double seconds)
{
    time_t whole = (time_t)seconds;
    if (seconds > 0)
        nanosleep(&(struct timespec){whole, (long)((seconds - (double)whole) * 1e9)}, NULL);
}
