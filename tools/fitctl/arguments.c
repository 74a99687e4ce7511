#include "arguments.h"

#include "base/settings.h"

#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_WAIT 2.0 /* twice what a process that makes a call a second needs */
#define DEFAULT_SECONDS 10.0
#define MIN_SECONDS 0.01
#define MAX_SECONDS 1e7 /* over three months, which also stands for no limit */

#define DIGITS "0123456789"

enum { POSITIONAL = 1 }; /* what getopt gives for a word that is no option */

static const struct flag {
    struct option option;
    unsigned needs;
} flags[] = {
    {{"help", no_argument, NULL, 'h'}, 0},
    {{"all", no_argument, NULL, 'a'}, TAKES_PIDS},
    {{"json", no_argument, NULL, 'j'}, TAKES_FORMAT},
    {{"prometheus", no_argument, NULL, 'p'}, TAKES_FORMAT},
    {{"out", required_argument, NULL, 'o'}, TAKES_OUT},
    {{"wait", optional_argument, NULL, 'w'}, TAKES_WAIT},
    {{"seconds", required_argument, NULL, 's'}, TAKES_SAMPLING},
    {{"sample", required_argument, NULL, 'S'}, TAKES_SAMPLING},
    {{"interval", required_argument, NULL, 'i'}, TAKES_FRAMES},
    {{"count", required_argument, NULL, 'c'}, TAKES_FRAMES},
};

static bool is_made_of(const char *text, const char *characters)
{
    return text[0] != '\0' && text[strspn(text, characters)] == '\0';
}

static double parse_seconds(const char *name, const char *text)
{
    char *end;
    double seconds = strtod(text, &end);
    if (!is_made_of(text, DIGITS ".") || *end || seconds < MIN_SECONDS || seconds > MAX_SECONDS)
        die(EXIT_USAGE, "%s takes seconds, from %g to %.0f, not '%s'", name, MIN_SECONDS,
            MAX_SECONDS, text);
    return seconds;
}

static size_t parse_count(const char *what, const char *text)
{
    unsigned long count = strtoul(text, NULL, 10);
    if (!is_made_of(text, DIGITS) || count == 0 || count > INT_MAX)
        die(EXIT_USAGE, "'%s' is not %s", text, what);
    return count;
}

static size_t parse_sample(const char *text)
{
    static const char suffixes[] = "KkMmGg";
    char *end;
    size_t size = strtoul(text, &end, 10);
    const char *suffix = *end ? strchr(suffixes, *end) : NULL;
    size_t unit = suffix ? KIB << 10 * ((suffix - suffixes) / 2) : 1;
    if (strspn(text, DIGITS) == 0 || end[suffix != NULL] || size - 1 >= MAX_SAMPLING_MEAN / unit)
        die(EXIT_USAGE, "--sample takes a size from 1 to 1G, such as 16K, not '%s'", text);
    return size * unit;
}

static void take_word(struct arguments *arguments, const char *word, unsigned takes)
{
    if ((takes & TAKES_PIDS) || ((takes & TAKES_PID) && arguments->pid_count == 0))
        arguments->pids[arguments->pid_count++] = (pid_t)parse_count("a process ID", word);
    else if ((takes & TAKES_TEXT) && !arguments->text)
        arguments->text = word;
    else
        die(EXIT_USAGE, "there is a word too many: '%s'%s", word,
            takes & TAKES_TEXT ? "; join the options with commas" : "");
}

/* A number after a bare --wait is its seconds, unless it has to be the process's ID. */
static double parse_wait(const struct arguments *arguments, int argc, char **argv)
{
    if (optarg)
        return parse_seconds("--wait", optarg);
    bool has_other_id = arguments->pid_count != 0;
    for (int i = optind + 1; i < argc; i++)
        has_other_id |= is_made_of(argv[i], DIGITS) && strncmp(argv[i - 1], "--", 2) != 0;
    if (optind < argc && has_other_id && is_made_of(argv[optind], DIGITS "."))
        return parse_seconds("--wait", argv[optind++]);
    return MAX_SECONDS;
}

static void take_value(struct arguments *arguments, int letter)
{
    arguments->wants_help |= letter == 'h';
    arguments->wants_all |= letter == 'a';
    arguments->wants_json |= letter == 'j';
    arguments->wants_prometheus |= letter == 'p';
    if (letter == 'o')
        arguments->out = optarg;
    else if (letter == 's')
        arguments->seconds = parse_seconds("--seconds", optarg);
    else if (letter == 'S')
        arguments->sample = parse_sample(optarg);
    else if (letter == 'i')
        arguments->interval = parse_seconds("--interval", optarg);
    else if (letter == 'c')
        arguments->count = parse_count("a number of frames", optarg);
}

static void check_whole(const struct arguments *arguments, const char *command, unsigned takes)
{
    if ((takes & TAKES_PID) && arguments->pid_count == 0 && !arguments->wants_all)
        die(EXIT_USAGE, "%s needs a process ID; fitctl list shows them", command);
    if (arguments->pid_count != 0 && arguments->wants_all)
        die(EXIT_USAGE, "give either process IDs or --all");
    if (arguments->wants_json && arguments->wants_prometheus)
        die(EXIT_USAGE, "give either --json or --prometheus");
    if ((takes & TAKES_TEXT) && !arguments->text)
        die(EXIT_USAGE, "%s needs options, such as purge_delay=0; 'help' lists them", command);
    if ((takes & TAKES_SAMPLING) && !arguments->out)
        die(EXIT_USAGE, "%s needs --out FILE", command);
}

struct arguments parse_arguments(int argc, char **argv, unsigned takes)
{
    struct option options[COUNT_OF(flags) + 1] = {{0}};
    for (size_t i = 0, count = 0; i < COUNT_OF(flags); i++) {
        if ((flags[i].needs & ~takes) == 0)
            options[count++] = flags[i].option;
    }
    struct arguments arguments = {.pids = must(calloc((size_t)argc, sizeof(pid_t))),
                                  .wait = DEFAULT_WAIT,
                                  .seconds = DEFAULT_SECONDS,
                                  .interval = 1};
    for (int letter, at = 1; (letter = getopt_long(argc, argv, "-:h", options, NULL)) != -1;
         at = optind) {
        if (letter == '?')
            die(EXIT_USAGE, "%s has no option '%s'", argv[0], argv[at]);
        if (letter == ':')
            die(EXIT_USAGE, "%s needs a value", argv[at]);
        if (letter == POSITIONAL)
            take_word(&arguments, optarg, takes);
        else if (letter == 'w')
            arguments.wait = parse_wait(&arguments, argc, argv);
        else
            take_value(&arguments, letter);
    }
    while (optind < argc)
        take_word(&arguments, argv[optind++], takes);
    if (!arguments.wants_help)
        check_whole(&arguments, argv[0], takes);
    return arguments;
}
