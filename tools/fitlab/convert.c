/* fitlab convert: writes a trace out as a .rep text. */
#include "cli.h"
#include "script.h"
#include "system.h"
#include "table.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "Usage: fitlab convert [--json] -o FILE TRACE\n"
    "Writes a recorded trace as a .rep text, which the malloc lab's drivers read. The text has\n"
    "no threads, processes or alignments. A TRACE of - is standard input.\n\n"
    "  -o, --out FILE          the text to write\n"
    "  --json                  print the summary as JSON\n";

static void add_steps(void *calls, const ledger_step *steps, size_t count)
{
    script_add(calls, steps, count, 0);
}

static void end_process(void *calls, ledger_process *process)
{
    script_end_process(calls, process, 0);
}

static script read_trace(const char *path)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!file)
        die("%s: %s", path, strerror(errno));
    script calls = {0};
    trace_reader reader;
    ledger_totals totals;
    if (!trace_open(&reader, file) ||
        !ledger_play(&reader, &(ledger_player){1, add_steps, end_process, &calls}, &totals))
        die("%s: %s", path, reader.error);
    fclose(file);
    for (unsigned i = 0; i < reader.warning_count; i++)
        note("%s: warning: %s", path, reader.warnings[i]);
    script_finish(&calls);
    return calls;
}

static void convert(const char *trace, const char *path, bool json)
{
    if (is_same_file(trace, path))
        die("the text would overwrite the trace %s", trace);
    script calls = read_trace(trace);
    FILE *file = fopen(path, "we");
    if (!file || !script_write(&calls, file))
        die("cannot write %s: %s", path, strerror(errno));
    json_t *summary = must(json_object());
    row_set_text(summary, "trace", path);
    row_set_count(summary, "operations", calls.count);
    if (json)
        print_json(summary);
    else
        note("wrote %u operations to %s", calls.count, path);
    json_decref(summary);
    script_free(&calls);
}

int convert_main(int argc, char **argv)
{
    static const struct option options[] = {{"out", required_argument, NULL, 'o'},
                                            {"json", no_argument, NULL, 'j'},
                                            {"help", no_argument, NULL, 'h'},
                                            {0}};
    const char *path = NULL;
    bool json = false;
    for (int option; (option = next_option(argc, argv, ":o:h", options)) != -1;) {
        if (option == 'h')
            return fputs(help, stdout) < 0;
        path = option == 'o' ? optarg : path;
        json |= option == 'j';
    }
    if (!path || optind + 1 != argc)
        die_of_usage("convert needs -o FILE and one trace");
    convert(argv[optind], path, json);
    return EXIT_SUCCESS;
}
