#include "options.h"

#include <ctype.h>
#include <errno.h>
#include <error.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    EXIT_USAGE = 2,
    DEFAULT_MAX_SIZE = 16384, /* well into the bins that hold a range of sizes */
    MAX_SIZE = 1 << 30,
    MAX_SECONDS = 1000000,
};

static _Noreturn void print_help(void)
{
    printf("Usage: stress [OPTION]...\n"
           "Runs each scenario through each entry point, and stops at the first failure.\n\n"
           "  --scenario NAME  only this scenario\n"
           "  --entry NAME     only this entry point: policy (ff, bf and wf), fit (fit_malloc),\n"
           "                   heap or buffer (created heaps), or malloc (preload the drop-in)\n"
           "  --threads N      %d to %d (default: varies from run to run)\n"
           "  --seconds S      for all the runs together (default 10)\n"
           "  --min-size N     the least request, in bytes (default 0)\n"
           "  --max-size N     the greatest (default %d)\n"
           "  --seed N         (default 1)\n\nScenarios:\n",
           MIN_THREADS, MAX_THREADS, DEFAULT_MAX_SIZE);
    for (const scenario *each = scenarios; each->name; each++)
        printf("  %-11s %s\n", each->name, each->summary);
    exit(0);
}

static uint64_t parse_number(const char *option, uint64_t low, uint64_t high)
{
    char *end = NULL;
    errno = 0;
    uint64_t value = strtoull(optarg, &end, 10);
    if (!isdigit((unsigned char)*optarg) || *end || errno || value < low || value > high)
        error(EXIT_USAGE, 0, "%s needs a whole number from %" PRIu64 " to %" PRIu64 ", not '%s'",
              option, low, high, optarg);
    return value;
}

static double parse_seconds(void)
{
    char *end = NULL;
    double value = strtod(optarg, &end);
    if (end == optarg || *end || !(value >= 0 && value <= MAX_SECONDS))
        error(EXIT_USAGE, 0, "--seconds needs a number from 0 to %d, not '%s'", MAX_SECONDS,
              optarg);
    return value;
}

static const scenario *parse_scenario(void)
{
    const scenario *found = scenarios;
    while (found->name && strcmp(found->name, optarg) != 0)
        found++;
    if (!found->name)
        error(EXIT_USAGE, 0, "there is no scenario '%s'; see --help", optarg);
    return found;
}

static const entry *parse_entry(void)
{
    for (const entry *each = entries; each->name; each++)
        if (strcmp(each->name, optarg) == 0)
            return each;
    error(EXIT_USAGE, 0, "there is no entry point '%s'; see --help", optarg);
    return NULL;
}

static void apply_option(settings *chosen, int option)
{
    switch (option) {
    case 'c':
        chosen->scenario = parse_scenario();
        break;
    case 'e':
        chosen->entry = parse_entry();
        break;
    case 't':
        chosen->threads = parse_number("--threads", MIN_THREADS, MAX_THREADS);
        break;
    case 'd':
        chosen->seconds = parse_seconds();
        break;
    case 'm':
        chosen->min_size = parse_number("--min-size", 0, MAX_SIZE);
        break;
    case 'M':
        chosen->max_size = parse_number("--max-size", 0, MAX_SIZE);
        break;
    case 's':
        chosen->seed = parse_number("--seed", 0, UINT64_MAX);
        break;
    case 'h':
        print_help();
    default:
        exit(EXIT_USAGE); /* getopt has said why */
    }
}

settings parse_options(int argc, char **argv)
{
    static const struct option known[] = {{"scenario", required_argument, NULL, 'c'},
                                          {"entry", required_argument, NULL, 'e'},
                                          {"threads", required_argument, NULL, 't'},
                                          {"seconds", required_argument, NULL, 'd'},
                                          {"min-size", required_argument, NULL, 'm'},
                                          {"max-size", required_argument, NULL, 'M'},
                                          {"seed", required_argument, NULL, 's'},
                                          {"help", no_argument, NULL, 'h'},
                                          {0}};
    settings chosen = {.max_size = DEFAULT_MAX_SIZE, .seed = 1, .seconds = 10};
    for (int option; (option = getopt_long(argc, argv, "", known, NULL)) != -1;)
        apply_option(&chosen, option);
    if (optind < argc)
        error(EXIT_USAGE, 0, "unexpected argument '%s'; see --help", argv[optind]);
    if (chosen.min_size > chosen.max_size)
        error(EXIT_USAGE, 0, "--min-size is above --max-size, which is %zu", chosen.max_size);
    chosen.drop_in = malloc_is_fitalloc();
    if (chosen.entry && !entry_is_available(chosen.entry, &chosen))
        error(EXIT_USAGE, 0, "--entry malloc needs libfitalloc_malloc.so in LD_PRELOAD");
    return chosen;
}

static void print_quoted(const char *text)
{
    fputc('\'', stderr);
    for (; *text; text++)
        if (*text == '\'')
            fputs("'\\''", stderr);
        else
            fputc(*text, stderr);
    fputs("' ", stderr);
}

void print_repeat_command(const char *program, const settings *failed)
{
    static const char *const variables[] = {"FITALLOC_OPTIONS", "TSAN_OPTIONS", "LD_PRELOAD"};
    fputs("To repeat it (the calls are the same; their timing is not):\n    ", stderr);
    for (size_t i = 0; i < COUNT(variables); i++) {
        const char *value = getenv(variables[i]);
        if (value) {
            fprintf(stderr, "%s=", variables[i]);
            print_quoted(value);
        }
    }
    print_quoted(program);
    fprintf(stderr,
            "--scenario %s --entry %s --threads %zu --seconds %g --min-size %zu --max-size %zu "
            "--seed %" PRIu64 "\n",
            failed->scenario->name, failed->entry->name, failed->threads, failed->seconds,
            failed->min_size, failed->max_size, failed->seed);
}
