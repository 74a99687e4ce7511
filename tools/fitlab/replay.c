/* The first run gives the figures. The others only give more times. */
#include "replay.h"

#include "allocator/rows.h"
#include "lanes.h"
#include "load.h"
#include "measure.h"
#include "progress.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

typedef struct replay {
    size_t lane_count, runs;
    trace_reader reader; /* this and the next two are as the first run left them */
    ledger_totals totals;
    lane lanes[MAX_DESIGNS];
    script calls; /* only if there are allocators to play them */
    double seconds[MAX_DESIGNS][MAX_REPEATS];
} replay;

const column replay_columns[] = {
    SUBJECT_COLUMNS,
    {"footprint_rank", "footprint rank", CELL_COUNT},
    {"segment_bytes", "segment bytes", CELL_COUNT},
    {"overhead", "overhead", CELL_PERCENT},
    {"utilisation", "utilisation", CELL_PERCENT},
    TIMING_COLUMNS,
    {"steps_per_search", "steps/search", CELL_TENTHS},
    ALLOCATOR_COLUMNS,
    {0},
};

/* ---- Playing ---- */

/* Returns false with self->reader.error set on failure. */
static bool run_once(replay *self, FILE *file, off_t file_bytes)
{
    trace_reader reader;
    ledger_totals totals = {0};
    lane lanes[MAX_DESIGNS];
    memcpy(lanes, self->lanes, sizeof lanes);
    bool played = trace_open(&reader, file) &&
                  lanes_play(lanes, self->lane_count, &reader, file_bytes, self->runs, &totals,
                             self->runs == 0 && allocator_at(0) ? &self->calls : NULL);
    if (self->runs == 0 || !played) {
        self->reader = reader;
        self->totals = totals;
        memcpy(self->lanes, lanes, sizeof lanes);
    }
    for (size_t i = 0; i < self->lane_count; i++)
        self->seconds[i][self->runs] = lanes[i].seconds;
    self->runs++;
    return played;
}

static bool run_all(replay *self, FILE *file, unsigned repeats)
{
    struct stat status;
    bool is_regular = fstat(fileno(file), &status) == 0 && S_ISREG(status.st_mode);
    off_t origin = ftello(file);
    double start = seconds_now();
    do {
        if (!run_once(self, file, is_regular ? status.st_size : 0))
            return false;
    } while (is_regular && wants_another_run(self->runs, repeats, seconds_now() - start) &&
             fseeko(file, origin, SEEK_SET) == 0);
    if (self->runs < repeats)
        trace_warn(&self->reader, "a pipe can be read only once, so --repeat had no effect");
    return true;
}

/* ---- Ranking ---- */

static json_t *lane_row(const replay *self, size_t index, estimate time)
{
    const lane *own = &self->lanes[index];
    json_t *row = design_row(&own->design);
    row_set_count(row, "limit", lane_limit(own, self->lane_count));
    row_set_count(row, "footprint_rank", 0);
    row_set_footprint(row, own->segment_bytes, self->totals.peak_live_bytes);
    row_set_count(row, "time_rank", 0);
    row_set_count(row, "repeats", self->runs);
    row_set_estimate(row, "seconds", time);
    row_set_searches(row, own->searches, own->search_steps);
    return row;
}

static double segment_of(const json_t *rows, size_t index)
{
    const json_t *row = json_array_get(rows, index);
    return row_has_number(row, "segment_bytes") ? row_number(row, "segment_bytes") : INFINITY;
}

/* Rows of equal footprint keep their order, so that noise never decides which comes first. A time
 * with no samples is that of an allocator that failed. */
static json_t *rank(const json_t *rows, const estimate *times)
{
    json_t *ranked = must(json_array());
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_t *row = json_array_get(rows, i);
        uint64_t footprint_rank = 1, time_rank = 1, place = 0;
        for (size_t other = 0; other < json_array_size(rows); other++) {
            footprint_rank += segment_of(rows, other) < segment_of(rows, i);
            time_rank += times[other].samples && is_clearly_faster(times[other], times[i]);
            place += other < i && segment_of(rows, other) <= segment_of(rows, i);
        }
        if (row_has_number(row, "segment_bytes"))
            row_set_count(row, "footprint_rank", footprint_rank);
        if (times[i].samples)
            row_set_count(row, "time_rank", time_rank);
        json_array_insert(ranked, place, row);
    }
    rows_mark_ties(ranked, "footprint_rank");
    rows_mark_ties(ranked, "time_rank");
    return ranked;
}

static uint64_t operations_of(const ledger_totals *totals)
{
    return totals->allocations + totals->resizes + totals->frees;
}

static json_t *results_of(replay *self, const char *path, unsigned repeats)
{
    size_t count = self->lane_count;
    while (allocator_at(count - self->lane_count))
        count++;
    estimate *times = must(calloc(count + 1, sizeof *times));
    json_t *rows = must(json_array());
    script_finish(&self->calls);
    work calls = {.name = path, .calls = &self->calls, .is_recorded = !self->reader.is_text};
    for (size_t i = 0; i < count; i++) {
        if (i < self->lane_count)
            times[i] = estimate_median(self->seconds[i], self->runs);
        json_array_append_new(rows, i < self->lane_count
                                        ? lane_row(self, i, times[i])
                                        : replay_allocator(allocator_at(i - self->lane_count),
                                                           &calls, self->totals.peak_live_bytes,
                                                           repeats, &times[i]));
    }
    json_t *ranked = rank(rows, times);
    for (size_t i = 0; i < count; i++)
        row_set_real(json_array_get(rows, i), "kops_per_second",
                     (double)operations_of(&self->totals) / times[i].centre / 1000);
    json_decref(rows);
    free(times);
    return ranked;
}

static json_t *describe(replay *self, const char *path, unsigned repeats)
{
    const ledger_totals *totals = &self->totals;
    json_t *result = must(json_object()), *warnings = must(json_array());
    row_set_text(result, "trace", path);
    row_set_text(result, "format", self->reader.is_text ? "rep" : "recorded");
    row_set_count(result, "processes", totals->processes);
    row_set_count(result, "threads", totals->threads);
    row_set_count(result, "allocations", totals->allocations);
    row_set_count(result, "resizes", totals->resizes);
    row_set_count(result, "frees", totals->frees);
    row_set_count(result, "unmatched", totals->unmatched);
    row_set_count(result, "peak_live_bytes", totals->peak_live_bytes);
    row_set_count(result, "operations", operations_of(totals));
    json_object_set_new(result, "weight",
                        self->reader.has_weight ? json_integer(self->reader.weight) : json_null());
    for (unsigned i = 0; i < self->reader.warning_count; i++) {
        note("%s: warning: %s", path, self->reader.warnings[i]);
        json_array_append_new(warnings, json_string(self->reader.warnings[i]));
    }
    json_object_set_new(result, "warnings", warnings);
    json_object_set_new(result, "results", results_of(self, path, repeats));
    return result;
}

json_t *replay_file(const char *path, const design_choice *choice, unsigned repeats)
{
    fit_heap_options designs[MAX_DESIGNS];
    size_t count = design_expand(choice, designs);
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!file) {
        note("%s: %s", path, strerror(errno));
        return NULL;
    }
    replay *self = must(calloc(1, sizeof *self));
    self->lane_count = count;
    for (size_t i = 0; i < count; i++)
        self->lanes[i].design = designs[i];

    json_t *result = run_all(self, file, repeats) ? describe(self, path, repeats) : NULL;
    if (!result)
        note("%s: %s", path, self->reader.error);
    if (file != stdin)
        fclose(file);
    script_free(&self->calls);
    free(self);
    return result;
}

char *replay_summary(const json_t *result)
{
    static const column counts[] = {
        {"processes", "processes", CELL_COUNT},
        {"threads", "threads", CELL_COUNT},
        {"allocations", "allocations", CELL_COUNT},
        {"resizes", "resizes", CELL_COUNT},
        {"frees", "frees", CELL_COUNT},
        {"peak_live_bytes", "peak live bytes", CELL_COUNT},
    };
    char *text = must(strdup("")), buffer[CELL_BYTES];
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        char *longer = format_text("%s%s%s %s", text, i ? "; " : "", counts[i].heading,
                                   cell_text(&counts[i], result, buffer));
        free(text);
        text = longer;
    }
    return text;
}
