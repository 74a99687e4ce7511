/* The syntax of FITALLOC_OPTIONS and fit_set_options. */
#include "api/options.h"

#include "api/option_paths.h"
#include "api/output.h"
#include "api/profile.h"
#include "base/periodic.h"
#include "base/settings.h"
#include "base/writer.h"
#include "fitalloc.h"
#include "heap/design.h"
#include "os/libc.h"
#include "os/system.h"
#include "profile/draw.h"
#include "profile/profiler.h"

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
    path_setting *path; /* in place of `setting`, for an option that names a file */
    enum number number;
    size_t least, most; /* a `most` of 0 sets no bound */
    const char *words[4];
    const char *values, *meaning;
    /* For an option that may be refused. Returns why, or NULL. */
    const char *(*store)(_Atomic size_t *setting, size_t value);
    void (*after_change)(void); /* may be NULL; may run before libc's constructors */
};

static const struct option known[] = {
    {.name = "policy",
     .setting = &settings.policy,
     .words = {"best", "first", "worst"},
     .values = "best|first|worst",
     .meaning = "the main heap's fit policy (best)"},
    {.name = "policy_heap_classes",
     .setting = &settings.policy_heap.classes,
     .store = design_store_setting,
     .words = {"fine", "powers-of-two", "one-list"},
     .values = "fine|powers-of-two|one-list",
     .meaning = "the size classes of my_malloc.h's heap (fine)"},
    {.name = "policy_heap_order",
     .setting = &settings.policy_heap.order,
     .store = design_store_setting,
     .words = {"lifo", "address", "size"},
     .values = "lifo|address|size",
     .meaning = "the order of its lists (lifo)"},
    {.name = "policy_heap_merging",
     .setting = &settings.policy_heap.merging,
     .store = design_store_setting,
     .words = {"on", "off"},
     .values = "on|off",
     .meaning = "whether it merges free neighbours (on)"},
    {.name = "policy_heap_split_threshold",
     .setting = &settings.policy_heap.split_threshold,
     .store = design_store_setting,
     .number = BYTES,
     .values = "SIZE",
     .meaning = "the least remainder that it splits off (64)"},
    {.name = "policy_heap_good_enough",
     .setting = &settings.policy_heap.good_enough,
     .store = design_store_setting,
     .number = BYTES,
     .values = "SIZE",
     .meaning = "its best fit stops at less waste than this (0)"},
    {.name = "cache_budget",
     .setting = &settings.cache_budget,
     .number = BYTES,
     .words = {"auto"},
     .values = "SIZE|auto",
     .meaning = "what all threads' caches may hold (auto)"},
    {.name = "purge_delay",
     .setting = &settings.purge_delay_ms,
     .number = PLAIN_NUMBER,
     .words = {"never"},
     .values = "MILLISECONDS|never",
     .meaning = "how long unused free pages stay resident (1000)"},
    {.name = "huge_pages",
     .setting = &settings.huge_pages,
     .words = {"auto", "off", "always"},
     .values = "auto|off|always",
     .meaning = "auto: only where small blocks fill them (auto)"},
    {.name = "growth",
     .setting = &settings.no_break,
     .words = {"auto", "mmap"},
     .values = "auto|mmap",
     .meaning = "mmap leaves the program break alone (auto)"},
    {.name = "limit",
     .setting = &settings.limit,
     .number = BYTES,
     .values = "SIZE",
     .meaning = "what all heaps may hold; 0 for no limit (0)"},
    {.name = "misuse",
     .setting = &settings.go_on_after_misuse,
     .words = {"abort", "report"},
     .values = "abort|report",
     .meaning = "report goes on after the message (abort)"},
    {.name = "stats_at_exit",
     .setting = &settings.stats_at_exit,
     .words = {"off", "text", "json"},
     .values = "off|text|json",
     .meaning = "print statistics on stderr at exit (off)"},
    {.name = "stats_file",
     .path = &settings.stats_file,
     .values = "PATH",
     .meaning = "write them there at exit; %p is the process ID",
     .after_change = periodic_wake},
    {.name = "stats_interval",
     .setting = &settings.stats_interval_ms,
     .number = PLAIN_NUMBER,
     .values = "MILLISECONDS",
     .meaning = "and this often; 0 for only at exit (0)",
     .after_change = periodic_wake},
    {.name = "stats_format",
     .setting = &settings.stats_format,
     .words = {"auto", "json", "prometheus"},
     .values = "auto|json|prometheus",
     .meaning = "auto: prometheus for a .prom file (auto)"},
    {.name = "announce",
     .setting = &settings.announce,
     .words = {"off", "on"},
     .values = "off|on",
     .meaning = "say whether fitalloc serves malloc (off)",
     .after_change = output_announce},
    {.name = "misuse_stacks",
     .setting = &settings.misuse_stacks,
     .words = {"off", "on"},
     .values = "off|on",
     .meaning = "follow a misuse message with stacks (off)",
     .after_change = misuse_stacks_changed},
    {.name = "profile",
     .path = &settings.profile,
     .values = "PREFIX",
     .meaning = "sample the heap; write PREFIX.PID.N.heap at exit (off)",
     .after_change = profile_changed},
    {.name = "profile_sample",
     .setting = &settings.profile_sample,
     .number = BYTES,
     .least = 1,
     .most = MAX_SAMPLING_MEAN,
     .values = "SIZE from 1 to 1G",
     .meaning = "the mean bytes between samples (512K)",
     .after_change = profiler_adopt_mean},
    {.name = "profile_growth",
     .setting = &settings.profile_growth,
     .number = BYTES,
     .values = "SIZE",
     .meaning = "write a profile at each such rise; 0 for none (0)"},
#if FITALLOC_DEBUG
    {.name = "yield",
     .setting = &settings.yield_one_in,
     .number = PLAIN_NUMBER,
     .values = "N",
     .meaning = "yield at one protocol step in N; 0 for never (0)"},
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
    return option->number != NO_NUMBER && parse_number(text, option->number, value) &&
           *value >= option->least && (option->most == 0 || *value <= option->most);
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
        snprintf(line, sizeof line, "  %s=%-*s %s\n", option->name, 33 - (int)strlen(option->name),
                 option->values, option->meaning);
        say(line);
    }
    say("  help                               print this list\n"
        "A SIZE is in bytes, or ends in K, M or G. Defaults are in brackets.\n"
        "A path that holds a comma, colon, semicolon or space goes in quotes.\n");
}

static const char *quote(struct text text, char *copy)
{
    copy[0] = '\0';
    put_printable(&(struct writer){copy, LONGEST_QUOTE + 1, 0}, text.start, text.length);
    return copy;
}

static bool is_quote_mark(char character)
{
    return character == '"' || character == '\'';
}

/* Returns what is wrong, or NULL. */
static const char *store_path(path_setting *setting, struct text value)
{
    if (value.length > 0 && is_quote_mark(value.start[0])) {
        if (value.length < 2 || value.start[value.length - 1] != value.start[0])
            return "The closing quote must end it";
        value = (struct text){value.start + 1, value.length - 2};
    }
    int error = path_setting_store(setting, value.start, value.length);
    return error ? LIBC(strerrordesc_np)(error) : NULL;
}

static const char *store_number(const struct option *option, size_t value)
{
    if (option->store)
        return option->store(option->setting, value);
    store_relaxed(option->setting, value);
    return NULL;
}

static bool store_value(const struct option *option, struct text value)
{
    char line[LONGEST_LINE], copy[LONGEST_QUOTE + 1];
    size_t parsed;
    if (option->path) {
        const char *problem = store_path(option->path, value);
        if (!problem)
            return true;
        snprintf(line, sizeof line, "fitalloc: bad path '%s' for option '%s': %s\n",
                 quote(value, copy), option->name, problem);
    } else if (parse_value(option, value, &parsed)) {
        const char *refusal = store_number(option, parsed);
        if (!refusal)
            return true;
        snprintf(line, sizeof line, "fitalloc: option '%s' is refused: %s\n", option->name,
                 refusal);
    } else {
        snprintf(line, sizeof line, "fitalloc: bad value '%s' for option '%s'; it takes %s\n",
                 quote(value, copy), option->name, option->values);
    }
    say(line);
    return false;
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
    if (option == known + OPTION_COUNT) {
        char line[LONGEST_LINE], copy[LONGEST_QUOTE + 1];
        snprintf(line, sizeof line, "fitalloc: unknown option '%s'; 'help' lists them\n",
                 quote(name, copy));
        say(line);
        return false;
    }
    if (!store_value(option, value))
        return false;
    if (option->after_change)
        option->after_change();
    return true;
}

/* An item ends at the first separator that is not inside a quoted value. */
static size_t item_length(const char *item)
{
    const char *rest = item + strcspn(item, "=" SEPARATORS);
    const char *closing =
        rest[0] == '=' && is_quote_mark(rest[1]) ? strchr(rest + 2, rest[1]) : NULL;
    rest = closing ? closing : rest;
    return (size_t)(rest - item) + strcspn(rest, SEPARATORS);
}

int fit_set_options(const char *options)
{
    int result = 0;
    while (options && *(options += strspn(options, SEPARATORS)) != '\0') {
        struct text item = {options, item_length(options)};
        if (!apply(item))
            result = EINVAL;
        options += item.length;
    }
    return result;
}

static const char *spell_value(const struct option *option, char digits[NUMBER_ROOM])
{
    if (option->path) {
        const char *path = load_acquire(option->path);
        return path ? path : "";
    }
    size_t value = load_relaxed(option->setting);
    if (option->number == NO_NUMBER)
        return option->words[value];
    if (value == SIZE_MAX && option->words[0])
        return option->words[0];
    put_number(&(struct writer){digits, NUMBER_ROOM, 0}, value);
    return digits;
}

void options_visit(option_visitor *visit, void *context)
{
    for (const struct option *option = known; option < known + OPTION_COUNT; option++) {
        char digits[NUMBER_ROOM];
        visit(option->name, spell_value(option, digits), context);
    }
}
