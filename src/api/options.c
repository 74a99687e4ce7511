/* The syntax of FITALLOC_OPTIONS and fit_set_options. */
#include "api/options.h"

#include "api/option_paths.h"
#include "api/output.h"
#include "api/profile.h"
#include "base/option_table.h"
#include "base/periodic.h"
#include "fitalloc.h"
#include "heap/design.h"
#include "os/libc.h"
#include "os/system.h"
#include "profile/profiler.h"

#include <errno.h>
#include <string.h>

#define SEPARATORS ",:; \t\r\n"
#define LONGEST_LINE 256
#define LONGEST_QUOTE 64
#define HELP_COLUMN 33 /* the room for a name and its values */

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

static bool parse_number(struct text text, enum option_kind kind, size_t *value)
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
    return kind == OPTION_BYTES && unit != 0 && !__builtin_mul_overflow(*value, unit, value);
}

static bool parse_value(const struct option_info *option, struct text text, size_t *value)
{
    for (size_t i = 0; option->words[i]; i++) {
        if (text_is(text, option->words[i])) {
            *value = option->kind == OPTION_WORD ? i : SIZE_MAX;
            return true;
        }
    }
    return option->kind != OPTION_WORD && parse_number(text, option->kind, value) &&
           *value >= option->least && (option->most == 0 || *value <= option->most);
}

/* Writes one line, from pieces that end with NULL. */
static void say(struct writer *messages, const char *const *pieces)
{
    char line[LONGEST_LINE];
    struct writer own = WRITER_FOR(line), *out = messages ? messages : &own;
    for (; *pieces; pieces++)
        put_text(out, *pieces);
    put_char(out, '\n');
    if (!messages)
        os_write_error(line, strlen(line));
}

#define SAY(messages, ...) say(messages, (const char *[]){__VA_ARGS__, NULL})

static void print_help(struct writer *messages)
{
    SAY(messages, "fitalloc: FITALLOC_OPTIONS is a list of name=value, separated by commas.");
    for (const struct option_info *option = option_table; option->name; option++) {
        char gap[HELP_COLUMN + 1] = "";
        memset(gap, ' ', sub_or_zero(HELP_COLUMN, strlen(option->name) + strlen(option->values)));
        SAY(messages, "  ", option->name, "=", option->values, gap, " ", option->meaning);
    }
    SAY(messages, "  help                               print this list");
    SAY(messages, "A SIZE is in bytes, or ends in K, M or G. Defaults are in brackets.");
    SAY(messages, "A path that holds a comma, colon, semicolon or space goes in quotes.");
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

/* Returns why the value is refused, or NULL. */
static const char *store_number(const struct option_info *option, size_t value)
{
    _Atomic size_t *setting = option_in(&settings, option);
    if (option->offset - SETTING(policy_heap) < sizeof settings.policy_heap)
        return design_store_setting(setting, value);
    store_relaxed(setting, value);
    return NULL;
}

static bool store_value(const struct option_info *option, struct text value,
                        struct writer *messages)
{
    char copy[LONGEST_QUOTE + 1];
    const char *problem = option->values;
    size_t parsed;
    if (option->kind == OPTION_PATH) {
        if ((problem = store_path(option_in(&settings, option), value)))
            SAY(messages, "fitalloc: bad path '", quote(value, copy), "' for option '",
                option->name, "': ", problem);
    } else if (!parse_value(option, value, &parsed)) {
        SAY(messages, "fitalloc: bad value '", quote(value, copy), "' for option '", option->name,
            "'; it takes ", option->values);
    } else if ((problem = store_number(option, parsed))) {
        SAY(messages, "fitalloc: option '", option->name, "' is refused: ", problem);
    }
    return !problem;
}

/* This may run before libc's constructors. Returns what has gone wrong, or NULL. */
static const char *after_change(size_t offset, bool is_for_fitctl)
{
    if (offset == SETTING(stats_file) || offset == SETTING(stats_interval_ms))
        periodic_wake();
    else if (offset == SETTING(announce))
        output_announce();
    else if (offset == SETTING(misuse_stacks))
        misuse_stacks_changed();
    else if (offset == SETTING(profile))
        return profile_changed(is_for_fitctl);
    else if (offset == SETTING(profile_sample))
        profiler_adopt_mean();
    return NULL;
}

static bool apply(struct text item, struct writer *messages)
{
    const char *equals = memchr(item.start, '=', item.length);
    struct text name = {item.start, equals ? (size_t)(equals - item.start) : item.length};
    struct text value = {item.start + name.length + !!equals, item.length - name.length - !!equals};
    if (text_is(name, "help")) {
        print_help(messages);
        return true;
    }
    const struct option_info *option = option_table;
    while (option->name && !text_is(name, option->name))
        option++;
    if (!option->name) {
        char copy[LONGEST_QUOTE + 1];
        SAY(messages, "fitalloc: unknown option '", quote(name, copy), "'; 'help' lists them");
        return false;
    }
    if (!store_value(option, value, messages))
        return false;
    const char *problem = after_change(option->offset, messages != NULL);
    if (problem)
        SAY(messages, "fitalloc: ", problem);
    return !problem || !messages; /* fit_set_options fails only for the text */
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

int options_apply(const char *options, struct writer *messages)
{
    int result = 0;
    while (options && *(options += strspn(options, SEPARATORS)) != '\0') {
        struct text item = {options, item_length(options)};
        if (!apply(item, messages))
            result = EINVAL;
        options += item.length;
    }
    return result;
}

int fit_set_options(const char *options)
{
    return options_apply(options, NULL);
}
