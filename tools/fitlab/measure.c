#include "measure.h"

#include "design.h"
#include "progress.h"
#include "system.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* A block is at most this much larger than its request: two tags, and rounding. */
enum { MAX_BLOCK_OVERHEAD = 32 };

/* Patterns call plain functions, so the subject is global. It changes only between runs. */
static fit_heap *heap;
static size_t heap_limit;
static fit_pool pool;

/* The first thread to set `has_refused` writes `first_refusal`, which is read once the threads end.
 */
static atomic_flag has_refused = ATOMIC_FLAG_INIT;
static char *first_refusal;

static void *heap_take(size_t size)
{
    void *block = fit_heap_malloc(heap, size);
    if (!block && !atomic_flag_test_and_set(&has_refused))
        first_refusal = explain_refusal((refusal){
            .size = size, .segment_bytes = stats_of(heap).segment_bytes, .limit = heap_limit});
    return block;
}

static void heap_give(void *block)
{
    fit_heap_free(heap, block);
}

static void *pool_take(size_t size)
{
    return fit_pool_malloc(&pool, size, NULL);
}

static void pool_give(void *block)
{
    fit_pool_error error = fit_pool_free(&pool, block);
    if (error != FIT_POOL_OK)
        die("the pool refused a block: %s", fit_pool_strerror(error));
}

/* Written by the caller, and by one worker while the caller waits. */
typedef struct measurement {
    const experiment *what;
    json_t *row;
    fit_stats at_figures;
    double seconds;
} measurement;

fit_stats stats_of(fit_heap *subject)
{
    fit_stats stats = {.size = sizeof stats};
    fit_get_stats(subject, &stats);
    return stats;
}

static char *cause_of(refusal what)
{
    uint64_t wanted = what.segment_bytes + what.size + what.alignment + MAX_BLOCK_OVERHEAD;
    uint64_t needed = what.needed_bytes > wanted ? what.needed_bytes : wanted;
    if (!what.limit || wanted <= what.limit)
        return format_text("the machine refused more memory, so --limit is not the cause; look at "
                           "free memory, ulimit -v and -d, and any limit in FITALLOC_OPTIONS");
    const char *origin = what.origin ? what.origin : "the limit that was given";
    if (needed <= machine_bytes())
        return format_text("it may not pass %zu bytes, %s; raise --limit", what.limit, origin);
    return format_text("it may not pass %zu bytes, %s; but it needs at least %" PRIu64
                       ", which is more than the machine has, so a higher limit cannot help",
                       what.limit, origin, needed);
}

char *explain_refusal(refusal what)
{
    char *cause = cause_of(what);
    char *text = format_text("no room for %" PRIu64 " bytes in a heap of %" PRIu64 ": %s",
                             what.size, what.segment_bytes, cause);
    free(cause);
    return text;
}

void row_set_load(json_t *row, const pattern *which, load choice)
{
    row_set_count(row, "rounds", choice.rounds ? choice.rounds : which->rounds);
    row_set_count(row, "seed", choice.seed);
    row_set_count(row, "repeats", choice.repeats ? choice.repeats : 1);
    json_object_set_new(row, "mean_size", json_null());
    json_object_set_new(row, "live", json_null());
    if (which->family != PATTERN_DISTRIBUTION)
        return;
    row_set_count(row, "mean_size", choice.mean_bytes ? choice.mean_bytes : PATTERN_MEAN_BYTES);
    row_set_count(row, "live", choice.live_blocks ? choice.live_blocks : PATTERN_LIVE_BLOCKS);
}

void row_set_footprint(json_t *row, uint64_t segment_bytes, uint64_t peak_live_bytes)
{
    row_set_count(row, "segment_bytes", segment_bytes);
    row_set_count(row, "peak_live_bytes", peak_live_bytes);
    row_set_real(row, "overhead", (double)segment_bytes / (double)peak_live_bytes - 1);
    row_set_real(row, "utilisation", (double)peak_live_bytes / (double)segment_bytes);
}

void row_set_timing(json_t *row, double seconds, uint64_t allocations)
{
    row_set_real(row, "seconds", seconds);
    row_set_count(row, "allocations", allocations);
    row_set_real(row, "ns_per_allocation", 1e9 * seconds / (double)allocations);
}

void row_set_searches(json_t *row, uint64_t searches, uint64_t steps)
{
    row_set_count(row, "searches", searches);
    row_set_count(row, "search_steps", steps);
    row_set_real(row, "steps_per_search", (double)steps / (double)searches);
}

static void read_figures(void *context)
{
    measurement *self = context;
    double start = seconds_now();
    self->at_figures = stats_of(heap);
    if (self->what->inspect)
        self->what->inspect(heap, self->row);
    self->seconds -= seconds_now() - start;
}

static unsigned percent_done(const void *run)
{
    return pattern_percent_done(run);
}

pattern_config experiment_config(const experiment *what, json_t *row)
{
    pattern_config config = {.threads = what->threads ? what->threads : 1,
                             .rounds = what->load.rounds,
                             .seed = what->load.seed,
                             .mean_bytes = what->load.mean_bytes,
                             .live_blocks = what->load.live_blocks};
    row_set_text(row, "pattern", what->pattern->name);
    row_set_count(row, "threads", config.threads);
    row_set_load(row, what->pattern, what->load);
    return config;
}

static pattern_run *set_up(measurement *self, void *(*take)(size_t), void (*give)(void *),
                           void (*figures)(void *))
{
    const experiment *what = self->what;
    pattern_config config = experiment_config(what, self->row);
    config.take = take;
    config.give = give;
    config.read_figures = figures;
    config.context = self;
    pattern_run *run = pattern_set_up(what->pattern, &config);
    if (!run)
        die("cannot start %u threads: %s", config.threads, strerror(errno));
    return run;
}

/* Frees `task`. */
static void time_rounds(measurement *self, pattern_run *run, char *task)
{
    progress_begin(task, percent_done, run);
    free(task);
    double start = seconds_now();
    pattern_timed(run);
    self->seconds += seconds_now() - start;
    progress_end();
}

static pattern_totals tear_down(measurement *self, pattern_run *run)
{
    pattern_totals totals = pattern_tear_down(run);
    if (totals.failures)
        die("%s: %" PRIu64 " allocations failed: %s", self->what->pattern->name, totals.failures,
            first_refusal ? first_refusal : "the pool is full");
    row_set_timing(self->row, self->seconds, totals.allocations);
    return totals;
}

static void add_counters(json_t *row, const fit_stats *before, const fit_stats *after)
{
    uint64_t locks = after->lock_acquisitions - before->lock_acquisitions;
    uint64_t contended = after->contended_acquisitions - before->contended_acquisitions;
    row_set_searches(row, after->searches - before->searches,
                     after->search_steps - before->search_steps);
    row_set_count(row, "lock_acquisitions", locks);
    row_set_count(row, "contended_acquisitions", contended);
    row_set_real(row, "contention", (double)contended / (double)locks);
}

static json_t *run_on_heap(const experiment *what)
{
    heap_limit = what->design.limit;
    heap = design_create_heap(&what->design);
    json_t *row = design_row(&what->design);
    measurement self = {.what = what, .row = row};
    pattern_run *run = set_up(&self, heap_take, heap_give, read_figures);
    fit_stats before = stats_of(heap);
    time_rounds(&self, run,
                format_text("%s, %s fit, %s, %s, threads %.0f", what->pattern->name,
                            row_text(row, "policy"), row_text(row, "classes"),
                            row_text(row, "order"), row_number(row, "threads")));
    fit_stats after = stats_of(heap);
    pattern_totals totals = tear_down(&self, run);
    fit_heap_destroy(heap);

    const fit_stats *figures = &self.at_figures;
    size_t free_bytes = figures->free_bytes + figures->purged_bytes;
    row_set_footprint(row, figures->segment_bytes, totals.peak_live_bytes);
    row_set_count(row, "free_bytes", free_bytes);
    row_set_real(row, "fragmentation", (double)free_bytes / (double)figures->segment_bytes);
    row_set_count(row, "free_blocks", figures->free_blocks);
    add_counters(row, &before, &after);
    return row;
}

static json_t *run_in_pool(const experiment *what)
{
    static char buffer[PATTERN_POOL_BYTES];
    fit_pool_init(&pool, buffer, sizeof buffer, 1);
    measurement self = {.what = what, .row = must(json_object())};
    pattern_run *run = set_up(&self, pool_take, pool_give, NULL);
    time_rounds(&self, run, format_text("%s in the pool", what->pattern->name));
    row_set_count(self.row, "peak_live_bytes", tear_down(&self, run).peak_live_bytes);
    row_set_real(self.row, "us_per_round", 1e6 * self.seconds / row_number(self.row, "rounds"));
    return self.row;
}

/* Replaces a figure of the first run with its mean, over the runs that have it. */
static void average_figure(const json_t *runs, const char *key)
{
    double values[MAX_REPEATS];
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(runs); i++)
        if (row_has_number(json_array_get(runs, i), key))
            values[count++] = row_number(json_array_get(runs, i), key);
    json_t *first = json_array_get(runs, 0);
    if (json_object_get(first, key))
        row_set_estimate(first, key,
                         count ? estimate_mean(values, count) : (estimate){.centre = NAN});
}

json_t *measure_repeatedly(json_t *(*run_once)(const experiment *), experiment what)
{
    static const char *const figures[] = {
        "seconds",       "allocations",      "ns_per_allocation", "us_per_round",
        "segment_bytes", "peak_live_bytes",  "overhead",          "utilisation",
        "free_bytes",    "fragmentation",    "free_blocks",       "searches",
        "search_steps",  "steps_per_search", "lock_acquisitions", "contended_acquisitions",
        "contention",    "break_bytes",      "peak_rss_bytes"};
    if (what.load.repeats <= 1)
        return run_once(&what);
    json_t *runs = must(json_array());
    for (unsigned i = 0; i < what.load.repeats; i++, what.load.seed++) {
        json_t *row = run_once(&what);
        if (row_has_failed(row)) {
            json_decref(runs);
            return row;
        }
        json_array_append_new(runs, row);
    }
    for (size_t i = 0; i < COUNT_OF(figures); i++)
        average_figure(runs, figures[i]);
    json_t *row = json_incref(json_array_get(runs, 0));
    json_decref(runs);
    return row;
}

json_t *measure_heap(const experiment *what)
{
    return measure_repeatedly(run_on_heap, *what);
}

json_t *measure_pool(const pattern *which, load choice)
{
    return measure_repeatedly(run_in_pool, (experiment){.pattern = which, .load = choice});
}
