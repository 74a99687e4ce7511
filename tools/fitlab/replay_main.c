/* fitlab replay: ranks the designs on a trace. */
#include "replay.h"

#include <stdlib.h>

static void print_help(void)
{
    printf("Usage: fitlab replay [OPTION...] FILE\n"
           "Plays a trace under every policy, and ranks them by footprint and by time.\n"
           "FILE comes from fitlab record, or is a malloc-lab .rep text; - is standard input.\n\n"
           "  --json                  print JSON, not a table\n\n%s",
           design_help);
}

static void print_ranking(const json_t *result)
{
    print_table(replay_columns, json_object_get(result, "results"));
    char *summary = replay_summary(result);
    printf("\n%s\n", summary);
    free(summary);
}

int replay_main(int argc, char **argv)
{
    static const struct option options[] = {
        DESIGN_OPTIONS, {"json", no_argument, NULL, 'j'}, {"help", no_argument, NULL, 'h'}, {0}};
    design_choice choice = {0};
    void (*print)(const json_t *) = print_ranking;
    for (int option; (option = next_option(argc, argv, ":h", options)) != -1;) {
        if (option == 'h') {
            print_help();
            return EXIT_SUCCESS;
        }
        if (option == 'j')
            print = print_json;
        else
            design_choose(&choice, option, optarg);
    }
    if (argc - optind != 1)
        die_of_usage("replay needs exactly one trace file");
    json_t *result = replay_file(argv[optind], &choice);
    print(result);
    json_decref(result);
    return EXIT_SUCCESS;
}
