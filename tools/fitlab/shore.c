/* Both policies meet the same requests, so each seed gives one ratio of their segments. */
#include "shore.h"

#include "measure.h"
#include "output.h"

#include <stdlib.h>

/* Few blocks, so that one large request matters; and large ones, so that tags do not. */
enum { LIVE_BLOCKS = 30, MEAN_BYTES = 8192 };
/* Enough to tell a difference of 1% from none, in a few seconds. */
enum { ROUNDS = 10, REPEATS = 100 };

const column shore_columns[] = {
    {"pattern", "sizes", CELL_TEXT},
    {"variation", "variation", CELL_THOUSANDTHS},
    {"best_segment_bytes", "best fit's segment", CELL_COUNT},
    {"first_segment_bytes", "first fit's segment", CELL_COUNT},
    {"first_over_best", "first / best", CELL_THOUSANDTHS},
    {"smaller", "smaller", CELL_TEXT},
    {0},
};

static double segment_under(fit_policy policy, const pattern *sizes, load once)
{
    fit_heap_options design = {
        .policy = policy, .order = FIT_ORDER_ADDRESS, .classes = FIT_CLASSES_ONE_LIST};
    json_t *row = measure_heap(&(experiment){.pattern = sizes, .design = design, .load = once});
    double bytes = row_number(row, "segment_bytes");
    json_decref(row);
    return bytes;
}

static const char *verdict(estimate first_over_best)
{
    if (!differs_from(first_over_best, 1))
        return "tie";
    return first_over_best.centre < 1 ? "first fit" : "best fit";
}

static json_t *compare_on(const pattern *sizes, load choice)
{
    double best[MAX_REPEATS], first[MAX_REPEATS], ratios[MAX_REPEATS];
    for (unsigned i = 0; i < choice.repeats; i++) {
        load once = choice;
        once.seed += i;
        once.repeats = 1;
        best[i] = segment_under(FIT_BEST_FIT, sizes, once);
        first[i] = segment_under(FIT_FIRST_FIT, sizes, once);
        ratios[i] = first[i] / best[i];
    }
    estimate ratio = estimate_mean(ratios, choice.repeats);
    json_t *row = must(json_object());
    row_set_text(row, "pattern", sizes->name);
    row_set_real(row, "variation", pattern_variation(sizes));
    row_set_load(row, sizes, choice);
    row_set_real(row, "best_segment_bytes", estimate_mean(best, choice.repeats).centre);
    row_set_real(row, "first_segment_bytes", estimate_mean(first, choice.repeats).centre);
    row_set_estimate(row, "first_over_best", ratio);
    row_set_text(row, "smaller", verdict(ratio));
    return row;
}

void shore_measure(load choice, json_t *rows)
{
    static const char *const names[] = {"normal", "uniform", "exponential", "hyperexponential"};
    choice.rounds = choice.rounds ? choice.rounds : ROUNDS;
    choice.repeats = choice.repeats ? choice.repeats : REPEATS;
    choice.mean_bytes = choice.mean_bytes ? choice.mean_bytes : MEAN_BYTES;
    choice.live_blocks = choice.live_blocks ? choice.live_blocks : LIVE_BLOCKS;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        json_array_append_new(rows, compare_on(pattern_find(names[i]), choice));
}

static void print_help(void)
{
    printf("Usage: fitlab shore [OPTION...]\n"
           "Compares first fit's segment with best fit's in one address-ordered list, on four\n"
           "distributions. Their variation is the standard deviation of the sizes over the mean.\n"
           "Shore (1975) found that first fit wins once it reaches about 1.\n\n"
           "  --live N                live blocks (default %d)\n"
           "  --mean-size SIZE        their mean size (default %d)\n"
           "  --rounds N              thousands of replacements in a run (default %d)\n"
           "  --repeat N              runs, each with the next seed (default %d)\n"
           "  --seed N                the first seed (default 0)\n" OUTPUT_HELP,
           LIVE_BLOCKS, MEAN_BYTES, ROUNDS, REPEATS);
}

int shore_main(int argc, char **argv)
{
    static const struct option options[] = {
        LOAD_OPTIONS, OUTPUT_OPTIONS, {"help", no_argument, NULL, 'h'}, {0}};
    load choice = {0};
    output_format format = OUTPUT_TABLE;
    for (int option; (option = next_option(argc, argv, ":h", options)) != -1;) {
        if (option == 'h') {
            print_help();
            return EXIT_SUCCESS;
        }
        if (option >= LOAD_ROUNDS)
            load_choose(&choice, option, optarg);
        else
            output_choose(&format, option);
    }
    if (optind < argc)
        die_of_usage("shore takes only options, not \"%s\"", argv[optind]);
    json_t *rows = must(json_array());
    shore_measure(choice, rows);
    print_rows(format, shore_columns, rows);
    json_decref(rows);
    return EXIT_SUCCESS;
}
