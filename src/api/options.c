/* The syntax of FITALLOC_OPTIONS and fit_set_options. */
#include "base/settings.h"
#include "fitalloc.h"
#include "os/system.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define SEPARATORS ",:; \t\r\n"
#define LONGEST_LINE 256
#define LONGEST_QUOTE 64

enum number { NO_NUMBER, PLAIN_NUMBER, BYTES };

/* A word stands for its index; but for SETTING_AUTO or SETTING_NEVER in an option that also takes
 * numbers. */
struct option {
    const char *name;
    _Atomic size_t *setting;
    enum number number;
    const char *words[4];
    const char *values, *meaning;
};

static const struct option known[] = {
    {"policy",
     &settings.policy,
     NO_NUMBER,
     {"best", "first", "worst"},
     "best|first|worst",
     "the main heap's fit policy (best)"},
    {"cache_budget",
     &settings.cache_budget,
     BYTES,
     {"auto"},
     "SIZE|auto",
     "what all threads' caches may hold (auto)"},
    {"purge_delay",
     &settings.purge_delay_ms,
     PLAIN_NUMBER,
     {"never"},
     "MILLISECONDS|never",
     "how long unused free pages stay resident (1000)"},
    {"huge_pages",
     &settings.huge_pages,
     NO_NUMBER,
     {"auto", "off", "always"},
     "auto|off|always",
     "auto: only where small blocks fill them (auto)"},
    {"growth",
     &settings.no_break,
     NO_NUMBER,
     {"auto", "mmap"},
     "auto|mmap",
     "mmap leaves the program break alone (auto)"},
    {"limit",
     &settings.limit,
     BYTES,
     {NULL},
     "SIZE",
     "what all heaps may hold; 0 for no limit (0)"},
    {"misuse",
     &settings.go_on_after_misuse,
     NO_NUMBER,
     {"abort", "report"},
     "abort|report",
     "report goes on after the message (abort)"},
    {"stats_at_exit",
     &settings.stats_at_exit,
     NO_NUMBER,
     {"off", "text", "json"},
     "off|text|json",
     "print statistics on stderr at exit (off)"},
#if FITALLOC_DEBUG
    {"yield",
     &settings.yield_one_in,
     PLAIN_NUMBER,
     {NULL},
     "N",
     "yield at one protocol step in N; 0 for never (0)"},
#endif
};

#define OPTION_COUNT (sizeof known / sizeof known[0])

struct text {
    const char *start;
    size_t length;
};

/* By hand, as this runs before libc has set up its locale. */
static char lower_case(char letter)
{
    return (char)(letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter);
}

static bool text_is(struct text text, const char *word)
{
    size_t i = 0;
    while (i < text.length && lower_case(text.start[i]) == word[i])
        i++;
    return i == text.length && word[i] == '\0';
}

static bool parse_number(struct text text, enum number kind, size_t *value)
{
    size_t digits = 0;
    for (*value = 0; digits < text.length && text.start[digits] >= '0' && text.start[digits] <= '9';
         digits++) {
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, text.start[digits] - '0', value))
            return false;
    }
    struct text suffix = {text.start + digits, text.length - digits};
    size_t unit = text_is(suffix, "k")   ? KIB
                  : text_is(suffix, "m") ? MIB
                  : text_is(suffix, "g") ? GIB
                                         : 0;
    if (digits == 0 || suffix.length == 0)
        return digits != 0;
    return kind == BYTES && unit != 0 && !__builtin_mul_overflow(*value, unit, value);
}

static bool parse_value(const struct option *option, struct text text, size_t *value)
{
    for (size_t i = 0; option->words[i]; i++) {
        if (text_is(text, option->words[i])) {
            *value = option->number == NO_NUMBER ? i : SIZE_MAX;
            return true;
        }
    }
    return option->number != NO_NUMBER && parse_number(text, option->number, value);
}

static void say(const char *line)
{
    os_write_error(line, strlen(line));
}

static void print_help(void)
{
    say("fitalloc: FITALLOC_OPTIONS is a list of name=value, separated by commas.\n");
    for (const struct option *option = known; option < known + OPTION_COUNT; option++) {
        char line[LONGEST_LINE];
        snprintf(line, sizeof line, "  %s=%-*s %s\n", option->name, 31 - (int)strlen(option->name),
                 option->values, option->meaning);
        say(line);
    }
    say("  help                             print this list\n"
        "A SIZE is in bytes, or ends in K, M or G. Defaults are in brackets.\n");
}

/* The user's text goes to a terminal or a log, so control characters are replaced. */
static const char *quote(struct text text, char *copy)
{
    size_t length = min_size(text.length, LONGEST_QUOTE);
    for (size_t i = 0; i < length; i++)
        copy[i] = (char)((unsigned char)text.start[i] < ' ' ? '?' : text.start[i]);
    copy[length] = '\0';
    return copy;
}

static bool apply(struct text item)
{
    const char *equals = memchr(item.start, '=', item.length);
    struct text name = {item.start, equals ? (size_t)(equals - item.start) : item.length};
    struct text value = {item.start + name.length + !!equals, item.length - name.length - !!equals};
    if (text_is(name, "help")) {
        print_help();
        return true;
    }
    const struct option *option = known;
    while (option < known + OPTION_COUNT && !text_is(name, option->name))
        option++;

    char line[LONGEST_LINE], copy[LONGEST_QUOTE + 1];
    size_t parsed;
    if (option == known + OPTION_COUNT) {
        snprintf(line, sizeof line, "fitalloc: unknown option '%s'; 'help' lists them\n",
                 quote(name, copy));
    } else if (!parse_value(option, value, &parsed)) {
        snprintf(line, sizeof line, "fitalloc: bad value '%s' for option '%s'; it takes %s\n",
                 quote(value, copy), option->name, option->values);
    } else {
        store_relaxed(option->setting, parsed);
        return true;
    }
    say(line);
    return false;
}

int fit_set_options(const char *options)
{
    int result = 0;
    while (options && *(options += strspn(options, SEPARATORS)) != '\0') {
        struct text item = {options, strcspn(options, SEPARATORS)};
        if (!apply(item))
            result = EINVAL;
        options += item.length;
    }
    return result;
}
