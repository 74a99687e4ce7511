/* fitlab run: patterns under every chosen design and thread count. */
#include "allocator/rows.h"
#include "design.h"
#include "measure.h"
#include "output.h"

#include <stdlib.h>
#include <string.h>

typedef struct run_request {
    design_choice choice;
    bool threads[PATTERN_MAX_THREADS + 1]; /* true at each count chosen */
    load load;
    output_format format;
    bool pool, chose_heap, chose_threads;
} run_request;

static const column heap_columns[] = {
    {"pattern", "pattern", CELL_TEXT},
    SUBJECT_COLUMNS,
    {"threads", "threads", CELL_COUNT},
    {"seconds", "seconds", CELL_THOUSANDTHS},
    {"segment_bytes", "segment bytes", CELL_COUNT},
    {"fragmentation", "fragmentation", CELL_THOUSANDTHS},
    {"overhead", "overhead", CELL_PERCENT},
    {"free_blocks", "free blocks", CELL_COUNT},
    {"steps_per_search", "steps/search", CELL_TENTHS},
    {"contention", "contention", CELL_PERCENT},
    ALLOCATOR_COLUMNS,
    {0},
};

static const column pool_columns[] = {
    {"pattern", "pattern", CELL_TEXT},
    {"rounds", "rounds", CELL_COUNT},
    {"us_per_round", "us/round", CELL_TENTHS},
    {"ns_per_allocation", "ns/allocation", CELL_TENTHS},
    {"peak_live_bytes", "peak live bytes", CELL_COUNT},
    {0},
};

static void print_help(void)
{
    printf("Usage: fitlab run [OPTION...] PATTERN...\n"
           "Measures each pattern on a fresh heap.\n\n"
           "  --threads LIST          thread counts up to %d; they divide the work (default 1)\n"
           "  --rounds N              in place of the pattern's own number\n"
           "  --seed N                other random numbers; 0 is the coursework's (default)\n"
           "  --repeat N              N runs, each with the next seed: mean ± standard deviation\n"
           "  --mean-size SIZE        of the four distributions (default %d)\n"
           "  --live N                their live blocks (default %d)\n"
           "  --pool                  run pool workloads in a %d-byte pool, not on a "
           "heap\n" ALLOCATOR_HELP OUTPUT_HELP "\n%s\n"
           "Patterns          rounds\n",
           PATTERN_MAX_THREADS, PATTERN_MEAN_BYTES, PATTERN_LIVE_BLOCKS, PATTERN_POOL_BYTES,
           design_help);
    for (size_t i = 0; pattern_at(i); i++)
        printf("  %-16s %5u  %s\n", pattern_at(i)->name, pattern_at(i)->rounds,
               pattern_at(i)->summary);
}

static void choose_threads(run_request *request, char *list)
{
    request->chose_threads = true;
    while (list)
        request->threads[parse_number("--threads", strsep(&list, ","), 1, PATTERN_MAX_THREADS)] =
            true;
}

static void check_request(const run_request *request, char **names)
{
    if (allocators_take_operands(names) && request->pool)
        die_of_usage("--pool takes no --allocator");
    if (!*names)
        die_of_usage("run needs a pattern, such as small");
    if (request->pool && (request->chose_heap || request->chose_threads))
        die_of_usage("--pool takes neither heap options nor --threads");
    unsigned live = request->load.live_blocks;
    for (unsigned threads = 1; threads <= PATTERN_MAX_THREADS; threads++)
        if (request->threads[threads] && live && live < threads)
            die_of_usage("--live %u leaves some of the %u threads without a block", live, threads);
    for (; *names; names++) {
        const pattern *found = pattern_find(*names);
        if (!found)
            die_of_usage("run has no pattern \"%s\"", *names);
        if (request->pool && found->family != PATTERN_POOL)
            die_of_usage("%s does not fit in the pool; --pool runs pool-a to pool-f", *names);
        if ((live || request->load.mean_bytes) && found->family != PATTERN_DISTRIBUTION)
            die_of_usage("%s fixes its own blocks; --mean-size and --live are for uniform, normal, "
                         "exponential and hyperexponential",
                         *names);
    }
}

static void run_pattern(experiment what, const design_choice *choice, json_t *rows)
{
    fit_heap_options designs[MAX_DESIGNS];
    for (size_t i = 0, count = design_expand(choice, designs); i < count; i++) {
        what.design = designs[i];
        json_array_append_new(rows, measure_heap(&what));
    }
    for (size_t i = 0; (what.allocator = allocator_at(i)); i++)
        if (allocator_takes(what.allocator, what.threads))
            json_array_append_new(rows, measure_allocator(&what));
}

static void note_single_threaded(const run_request *request)
{
    unsigned most = PATTERN_MAX_THREADS;
    while (!request->threads[most])
        most--;
    for (size_t i = 0; allocator_at(i); i++)
        if (!allocator_takes(allocator_at(i), most))
            note("%s: %s is for one thread, so it has no row for more", allocator_at(i)->name,
                 interfaces[allocator_at(i)->interface].take);
}

/* Thread counts come outermost and rising: a process that has ever had a second thread takes its
 * locks from then on, which would slow the later one-thread runs. */
static void run_on_heaps(const run_request *request, char **names, json_t *rows)
{
    allocators_prepare(request->choice.sizes.limit);
    note_single_threaded(request);
    for (unsigned threads = 1; threads <= PATTERN_MAX_THREADS; threads++)
        for (char **name = names; request->threads[threads] && *name; name++)
            run_pattern((experiment){.pattern = pattern_find(*name),
                                     .load = request->load,
                                     .threads = threads},
                        &request->choice, rows);
}

static void run(const run_request *request, char **names)
{
    json_t *rows = must(json_array());
    if (request->pool)
        for (; *names; names++)
            json_array_append_new(rows, measure_pool(pattern_find(*names), request->load));
    else
        run_on_heaps(request, names, rows);

    print_rows(request->format, request->pool ? pool_columns : heap_columns, rows);
    json_decref(rows);
}

int run_main(int argc, char **argv)
{
    static const struct option options[] = {
        DESIGN_OPTIONS,
        LOAD_OPTIONS,
        ALLOCATOR_OPTIONS,
        OUTPUT_OPTIONS,
        {"threads", required_argument, NULL, 't'},
        {"pool", no_argument, NULL, 'p'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    run_request request = {0};
    for (int option; (option = next_option(argc, argv, ":h", options)) != -1;) {
        if (option == 'h') {
            print_help();
            return EXIT_SUCCESS;
        }
        if (option == 't') {
            choose_threads(&request, optarg);
        } else if (is_allocator_option(option)) {
            allocators_choose(option, optarg);
        } else if (option >= LOAD_ROUNDS) {
            load_choose(&request.load, option, optarg);
        } else if (option == 'p') {
            request.pool = true;
        } else if (option == OUTPUT_JSON || option == OUTPUT_CSV) {
            output_choose(&request.format, option);
        } else {
            design_choose(&request.choice, option, optarg);
            request.chose_heap = true;
        }
    }
    request.threads[1] |= !request.chose_threads;
    check_request(&request, argv + optind);
    run(&request, argv + optind);
    return allocators_exit_status();
}
