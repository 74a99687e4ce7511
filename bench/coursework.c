/* The three coursework patterns, for ff, bf, wf and glibc. The policy heap cannot be reset, so
 * every case runs in a process of its own. */
#include "harness.h"
#include "pattern.h"
#include "shim.h"

#include <errno.h>
#include <fitalloc.h>
#include <my_malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct allocator {
    const char *name;
    void *(*take)(size_t size);
    void (*give)(void *block);
} allocator;

static const allocator allocators[] = {
    {"glibc", malloc, free},
    {"ff", ff_malloc, ff_free},
    {"bf", bf_malloc, bf_free},
    {"wf", wf_malloc, wf_free},
};
static const char *const patterns[] = {"equal", "small", "large"};
static const unsigned thread_counts[] = {1, 2, 8, 32};

enum { GLIBC = 0, FF = 1, ALLOCATORS = COUNT_OF(allocators), TABLE_REPETITIONS = 3 };

/* Every round of equal is the same, so the table can afford repetitions by running fewer. */
enum { TABLE_ROUNDS_OF_EQUAL = 1000 };

typedef struct trial {
    const pattern *pattern;
    const allocator *calls;
    unsigned threads, rounds;
    const char *design; /* options for the policy heap, or NULL */
} trial;

typedef struct figures {
    double seconds, fragmentation;
    unsigned long segment_bytes; /* 0 for glibc */
} figures;

static void read_figures(void *context)
{
    figures *result = context;
    result->segment_bytes = get_data_segment_size();
    if (result->segment_bytes)
        result->fragmentation =
            (double)get_data_segment_free_space_size() / (double)result->segment_bytes;
}

static void run_trial_here(const void *argument, void *context)
{
    const trial *self = argument;
    figures *result = context;
    if (fit_set_options(self->design) != 0)
        die("cannot give the policy heap its design");
    pattern_config config = {.take = self->calls->take,
                             .give = self->calls->give,
                             .threads = self->threads,
                             .rounds = (unsigned)scaled(self->rounds),
                             .read_figures = read_figures,
                             .context = result};
    pattern_run *run = pattern_set_up(self->pattern, &config);
    if (!run)
        die("cannot set up %s: %s", self->pattern->name, strerror(errno));
    uint64_t start = now_ns();
    pattern_timed(run);
    result->seconds = seconds_since(start);
    if (pattern_tear_down(run).failures)
        die("%s ran out of memory on %s", self->calls->name, self->pattern->name);
}

static figures run_trial(const trial *self)
{
    figures result;
    run_in_child(run_trial_here, self, &result, sizeof result);
    return result;
}

static int by_seconds(const void *left, const void *right)
{
    double difference = ((const figures *)left)->seconds - ((const figures *)right)->seconds;
    return (difference > 0) - (difference < 0);
}

/* The allocators take turns, so that a slow moment of the machine does not fall on one alone. */
static void measure_medians(trial base, figures medians[ALLOCATORS])
{
    figures samples[ALLOCATORS][TABLE_REPETITIONS];
    for (size_t repetition = 0; repetition < TABLE_REPETITIONS; repetition++) {
        for (size_t i = 0; i < ALLOCATORS; i++) {
            base.calls = &allocators[i];
            samples[i][repetition] = run_trial(&base);
            fputc('.', stderr);
        }
    }
    for (size_t i = 0; i < ALLOCATORS; i++) {
        qsort(samples[i], TABLE_REPETITIONS, sizeof(figures), by_seconds);
        medians[i] = samples[i][TABLE_REPETITIONS / 2];
    }
}

static void print_rows(const trial *base, const figures medians[ALLOCATORS])
{
    for (size_t i = 0; i < ALLOCATORS; i++) {
        printf("%-7s %6zu  %-9s %8.3f %8.2fx", base->pattern->name, scaled(base->rounds),
               allocators[i].name, medians[i].seconds, medians[i].seconds / medians[GLIBC].seconds);
        if (i != GLIBC)
            printf(" %14lu %14.3f", medians[i].segment_bytes, medians[i].fragmentation);
        putchar('\n');
    }
}

static void print_table(unsigned threads)
{
    trial bases[COUNT_OF(patterns)];
    figures medians[COUNT_OF(patterns)][ALLOCATORS];
    for (size_t i = 0; i < COUNT_OF(patterns); i++) {
        const pattern *which = pattern_find(patterns[i]);
        unsigned rounds = strcmp(which->name, "equal") ? which->rounds : TABLE_ROUNDS_OF_EQUAL;
        bases[i] = (trial){.pattern = which, .threads = threads, .rounds = rounds};
        fprintf(stderr, "Measuring %s ", which->name);
        measure_medians(bases[i], medians[i]);
        fputc('\n', stderr);
    }
    printf("\nThreads: %u. Medians of %d runs.\n", threads, TABLE_REPETITIONS);
    puts("pattern rounds  allocator  seconds  to glibc  segment bytes  fragmentation");
    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        print_rows(&bases[i], medians[i]);
}

/* One list is slow, so these are fewer rounds than the published figures had. */
static void print_designs(void)
{
    static const char *const designs[] = {NULL,
                                          "policy_heap_classes=one-list,policy_heap_order=address"};
    static const struct {
        const char *pattern;
        unsigned rounds;
        double published[2]; /* for ff and bf, with one list */
    } rows[] = {
        {"equal", 2, {0.45, 0.45}}, {"small", 20, {0.060, 0.022}}, {"large", 2, {0.093, 0.042}}};
    printf("\n%22s%-33s%s\n", "", "a list for each size (default)", "one list in address order");
    puts("pattern rounds calls  seconds    segment  fragmented  seconds    segment  fragmented  "
         "published");
    for (size_t row = 0; row < COUNT_OF(rows); row++) {
        for (size_t policy = 0; policy < COUNT_OF(rows[row].published); policy++) {
            trial next = {pattern_find(rows[row].pattern), &allocators[FF + policy], 1,
                          rows[row].rounds, NULL};
            printf("%-7s %6zu %-5s", rows[row].pattern, scaled(next.rounds), next.calls->name);
            for (size_t i = 0; i < COUNT_OF(designs); i++) {
                next.design = designs[i];
                fflush(stdout);
                figures result = run_trial(&next);
                printf(" %8.3f %10lu %11.3f", result.seconds, result.segment_bytes,
                       result.fragmentation);
            }
            printf(" %10.3f\n", rows[row].published[policy]);
        }
    }
    printf("For one list in your own program: FITALLOC_OPTIONS=%s\n", designs[1]);
}

static unsigned parse_threads(const char *text)
{
    char *end;
    unsigned long threads = strtoul(text, &end, 10);
    if (*end || threads == 0 || threads > PATTERN_MAX_THREADS)
        die("THREADS must be from 1 to %d, not '%s'", PATTERN_MAX_THREADS, text);
    return (unsigned)threads;
}

static double run_case(bench_state *state, const void *argument)
{
    figures result = run_trial(argument);
    if (result.segment_bytes) {
        bench_report(state, "segment_bytes", (double)result.segment_bytes);
        bench_report(state, "fragmentation", result.fragmentation);
    }
    return result.seconds;
}

static void register_cases(void)
{
    static trial trials[COUNT_OF(patterns)][COUNT_OF(thread_counts)][ALLOCATORS];
    for (size_t p = 0; p < COUNT_OF(patterns); p++) {
        const pattern *which = pattern_find(patterns[p]);
        for (size_t t = 0; t < COUNT_OF(thread_counts); t++) {
            for (size_t a = 0; a < ALLOCATORS; a++) {
                char name[64];
                snprintf(name, sizeof name, "%s/%u/%s", which->name, thread_counts[t],
                         allocators[a].name);
                trials[p][t][a] =
                    (trial){which, &allocators[a], thread_counts[t], which->rounds, NULL};
                bench_register(name, run_case, &trials[p][t][a]);
            }
        }
    }
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "--table") == 0) {
        if (argc == 2)
            print_table(1);
        for (int i = 2; i < argc; i++)
            parse_threads(argv[i]); /* refuse a bad count before any long run */
        for (int i = 2; i < argc; i++)
            print_table(parse_threads(argv[i]));
        return EXIT_SUCCESS;
    }
    if (argc == 2 && strcmp(argv[1], "--designs") == 0) {
        print_designs();
        return EXIT_SUCCESS;
    }
    if (argc > 1 && strcmp(argv[1], "--help") == 0)
        puts("coursework --table [THREADS...]\ncoursework --designs\nor, with Google Benchmark's "
             "flags:");
    register_cases();
    return bench_main(argc, argv);
}
