/* fitlab replay: ranks the designs on one trace, or scores them over many. */
#include "load.h"
#include "output.h"
#include "replay.h"

#include <stdlib.h>

static const column score_columns[] = {
    {"trace", "trace", CELL_TEXT},
    {"policy", "policy", CELL_TEXT},
    {"order", "order", CELL_OPTION},
    {"classes", "classes", CELL_OPTION},
    {"merging", "merging", CELL_OPTION},
    {"peak_live_bytes", "peak live bytes", CELL_COUNT},
    {"segment_bytes", "segment bytes", CELL_COUNT},
    {"utilisation", "utilisation", CELL_PERCENT},
    {"time_rank", "time rank", CELL_COUNT},
    {"seconds", "milliseconds", CELL_MILLISECONDS},
    {0},
};

static const column mean_columns[] = {
    {"policy", "policy", CELL_TEXT},
    {"order", "order", CELL_OPTION},
    {"classes", "classes", CELL_OPTION},
    {"merging", "merging", CELL_OPTION},
    {"traces", "traces", CELL_COUNT},
    {"mean_utilisation", "mean utilisation", CELL_PERCENT},
    {0},
};

static void print_help(void)
{
    printf("Usage: fitlab replay [OPTION...] FILE...\n"
           "Plays each trace under the policies, and ranks them by footprint and by time.\n"
           "With several files, it also gives the mean utilisation: peak live bytes over segment.\n"
           "FILE comes from fitlab record, or is a malloc-lab .rep text; - is standard input.\n\n"
           "  --repeat N              timed runs of each trace (default: 9, or fewer if it is "
           "long)\n" OUTPUT_HELP "\n%s",
           design_help);
}

/* One row for each trace and design, with the trace's name in it. */
static json_t *flatten(const json_t *replays, bool for_spreadsheet)
{
    json_t *rows = must(json_array());
    for (size_t i = 0; i < json_array_size(replays); i++) {
        const json_t *replay = json_array_get(replays, i);
        const json_t *results = json_object_get(replay, "results");
        const char *name = row_text(replay, "trace");
        char *guarded = spreadsheet_path(name);
        for (size_t j = 0; j < json_array_size(results); j++) {
            json_t *row = must(json_pack("{ss}", "trace", for_spreadsheet ? guarded : name));
            json_object_update(row, json_array_get(results, j));
            json_array_append_new(rows, row);
        }
        free(guarded);
    }
    return rows;
}

/* Also writes the mean into that design's rows. A trace that allocates nothing has no score. */
static json_t *mean_of_design(const fit_heap_options *design, const json_t *rows)
{
    json_t *mean = design_row(design);
    json_object_del(mean, "limit");
    double sum = 0;
    uint64_t traces = 0;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        if (design_rows_match(row, mean) && json_is_number(json_object_get(row, "utilisation"))) {
            sum += row_number(row, "utilisation");
            traces++;
        }
    }
    row_set_count(mean, "traces", traces);
    row_set_real(mean, "mean_utilisation", sum / (double)traces);
    for (size_t i = 0; i < json_array_size(rows); i++)
        if (design_rows_match(json_array_get(rows, i), mean))
            row_set_real(json_array_get(rows, i), "mean_utilisation", sum / (double)traces);
    return mean;
}

static void print_scores(output_format format, const design_choice *choice, json_t *replays)
{
    fit_heap_options designs[MAX_DESIGNS];
    json_t *rows = flatten(replays, format == OUTPUT_CSV), *means = must(json_array());
    for (size_t i = 0, count = design_expand(choice, designs); i < count; i++)
        json_array_append_new(means, mean_of_design(&designs[i], rows));

    json_t *whole = must(json_pack("{sOso}", "traces", replays, "means", means));
    if (format == OUTPUT_JSON)
        print_json(whole);
    else
        print_rows(format, score_columns, rows);
    if (format == OUTPUT_TABLE) {
        putchar('\n');
        print_table(mean_columns, means);
    }
    json_decref(whole);
    json_decref(rows);
}

static void print_ranking(output_format format, const json_t *replay)
{
    if (format == OUTPUT_JSON) {
        print_json(replay);
        return;
    }
    print_table(replay_columns, json_object_get(replay, "results"));
    char *summary = replay_summary(replay);
    printf("\n%s\n", summary);
    free(summary);
}

/* A bad file costs only its own rows, and the exit status. */
static int replay_all(char **paths, const design_choice *choice, unsigned repeats,
                      output_format format)
{
    json_t *replays = must(json_array());
    size_t given = 0;
    for (; paths[given]; given++) {
        json_t *replay = replay_file(paths[given], choice, repeats);
        if (replay)
            json_array_append_new(replays, replay);
    }
    size_t played = json_array_size(replays);
    if (played > 0 && (given > 1 || format == OUTPUT_CSV))
        print_scores(format, choice, replays);
    else if (played > 0)
        print_ranking(format, json_array_get(replays, 0));
    if (played > 0 && played < given)
        note("the mean leaves out %zu of the %zu files, which were refused", given - played, given);
    json_decref(replays);
    return played == given ? EXIT_SUCCESS : EXIT_FAILURE;
}

int replay_main(int argc, char **argv)
{
    static const struct option options[] = {DESIGN_OPTIONS,
                                            OUTPUT_OPTIONS,
                                            {"repeat", required_argument, NULL, 'r'},
                                            {"help", no_argument, NULL, 'h'},
                                            {0}};
    design_choice choice = {0};
    output_format format = OUTPUT_TABLE;
    unsigned repeats = 0;
    for (int option; (option = next_option(argc, argv, ":h", options)) != -1;) {
        if (option == 'h') {
            print_help();
            return EXIT_SUCCESS;
        }
        if (option == 'r')
            repeats = parse_number("--repeat", optarg, 1, MAX_REPEATS);
        else if (option >= DESIGN_POLICY)
            design_choose(&choice, option, optarg);
        else
            output_choose(&format, option);
    }
    if (optind == argc)
        die_of_usage("replay needs a trace file");
    return replay_all(argv + optind, &choice, repeats, format);
}
