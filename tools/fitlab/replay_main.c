/* fitlab replay: ranks the designs on one trace, or scores them over many. */
#include "allocator/allocator.h"
#include "load.h"
#include "output.h"
#include "replay.h"
#include "score.h"

#include <stdlib.h>

typedef struct replay_request {
    design_choice choice;
    output_format format;
    unsigned repeats;
    scoring rules;
} replay_request;

static const column trace_columns[] = {
    {"trace", "trace", CELL_TEXT},
    SUBJECT_COLUMNS,
    {"peak_live_bytes", "peak live bytes", CELL_COUNT},
    {"segment_bytes", "segment bytes", CELL_COUNT},
    {"utilisation", "utilisation", CELL_PERCENT},
    TIMING_COLUMNS,
    ALLOCATOR_COLUMNS,
    {0},
};

static void print_help(void)
{
    printf(
        "Usage: fitlab replay [OPTION...] FILE...\n"
        "Plays each trace under the policies, and ranks them by footprint and by time.\n"
        "It also gives the malloc lab's index, from utilisation and throughput.\n"
        "FILE comes from fitlab record, or is a malloc-lab .rep text; - is standard input.\n\n"
        "  --repeat N              timed runs of each trace (default: 9, or fewer if it is "
        "long)\n" ALLOCATOR_HELP
        "  --utilisation-points N  of the index's 100; the rest are for throughput (default %d)\n"
        "  --full-kops N           thousands of operations a second that earn those (default "
        "%d)\n" OUTPUT_HELP "\n%s",
        DEFAULT_UTILISATION_POINTS, DEFAULT_FULL_KOPS, design_help);
}

/* So that one CSV has everything, each row also has the score of its design or allocator. */
static void add_score(json_t *row, const json_t *replay, const json_t *scores)
{
    static const char *const keys[] = {"mean_utilisation", "scored_utilisation",
                                       "scored_kops_per_second", "index"};
    for (size_t i = 0; i < json_array_size(scores); i++) {
        const json_t *score = json_array_get(scores, i);
        for (size_t j = 0; j < COUNT_OF(keys) && rows_are_of_one_subject(row, score); j++)
            json_object_set(row, keys[j], json_object_get(score, keys[j]));
    }
    json_object_set(row, "weight", json_object_get(replay, "weight"));
}

/* One row for each trace and design, with the trace's name in it. */
static json_t *flatten(const json_t *replays, const json_t *scores, bool for_spreadsheet)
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
            add_score(row, replay, scores);
            json_array_append_new(rows, row);
        }
        free(guarded);
    }
    return rows;
}

static void print_tables(const json_t *replays, bool is_one, const json_t *scores)
{
    if (is_one) {
        print_table(replay_columns, json_object_get(json_array_get(replays, 0), "results"));
        char *summary = replay_summary(json_array_get(replays, 0));
        printf("\n%s\n", summary);
        free(summary);
    } else {
        json_t *rows = flatten(replays, scores, false);
        print_table(trace_columns, rows);
        json_decref(rows);
    }
    putchar('\n');
    print_table(score_columns, scores);
}

static void print_results(const replay_request *request, json_t *replays, bool is_one)
{
    json_t *scores = score_replays(replays, &request->choice, request->rules);
    char *summary = score_summary(replays, request->rules);
    if (request->format == OUTPUT_TABLE) {
        print_tables(replays, is_one, scores);
        printf("\n%s\n", summary);
    } else if (request->format == OUTPUT_CSV) {
        json_t *rows = flatten(replays, scores, true);
        print_rows(OUTPUT_CSV, NULL, rows);
        json_decref(rows);
    } else {
        json_t *whole = must(is_one ? json_copy(json_array_get(replays, 0))
                                    : json_pack("{sO}", "traces", replays));
        json_object_set(whole, "means", scores);
        json_object_set_new(whole, "scoring", json_string(summary));
        print_json(whole);
        json_decref(whole);
    }
    free(summary);
    json_decref(scores);
}

/* A bad file costs only its own rows, and the exit status. */
static int replay_all(const replay_request *request, char **paths)
{
    json_t *replays = must(json_array());
    size_t given = 0;
    for (; paths[given]; given++) {
        json_t *replay = replay_file(paths[given], &request->choice, request->repeats);
        if (replay)
            json_array_append_new(replays, replay);
    }
    size_t played = json_array_size(replays);
    if (played > 0)
        print_results(request, replays, given == 1);
    if (played > 0 && played < given)
        note("the mean leaves out %zu of the %zu files, which were refused", given - played, given);
    json_decref(replays);
    return played == given ? allocators_exit_status() : EXIT_FAILURE;
}

static void choose(replay_request *request, int option, const char *value)
{
    if (option == 'r')
        request->repeats = parse_number("--repeat", value, 1, MAX_REPEATS);
    else if (option == 'u')
        request->rules.utilisation_points = parse_number("--utilisation-points", value, 0, 100);
    else if (option == 'k')
        request->rules.full_kops = parse_number("--full-kops", value, 1, INT_MAX);
    else if (is_allocator_option(option))
        allocators_choose(option, value);
    else if (option >= DESIGN_POLICY)
        design_choose(&request->choice, option, value);
    else
        output_choose(&request->format, option);
}

int replay_main(int argc, char **argv)
{
    static const struct option options[] = {DESIGN_OPTIONS,
                                            OUTPUT_OPTIONS,
                                            ALLOCATOR_OPTIONS,
                                            {"repeat", required_argument, NULL, 'r'},
                                            {"utilisation-points", required_argument, NULL, 'u'},
                                            {"full-kops", required_argument, NULL, 'k'},
                                            {"help", no_argument, NULL, 'h'},
                                            {0}};
    replay_request request = {.rules = {DEFAULT_UTILISATION_POINTS, DEFAULT_FULL_KOPS}};
    for (int option; (option = next_option(argc, argv, ":h", options)) != -1;) {
        if (option == 'h') {
            print_help();
            return EXIT_SUCCESS;
        }
        choose(&request, option, optarg);
    }
    allocators_take_operands(argv + optind);
    if (!argv[optind])
        die_of_usage("replay needs a trace file");
    allocators_prepare(request.choice.sizes.limit);
    return replay_all(&request, argv + optind);
}
