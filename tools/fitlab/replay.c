/* The first run gives the figures. The others only give more times. */
#include "replay.h"

#include "lanes.h"
#include "load.h"
#include "measure.h"
#include "progress.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* Unless told otherwise. A long trace needs fewer runs, as it averages its own noise. */
enum { DEFAULT_RUNS = 9, ENOUGH_SECONDS = 2 };

typedef struct replay {
    size_t lane_count, runs;
    trace_reader reader; /* this and the next two are as the first run left them */
    ledger_totals totals;
    lane lanes[MAX_DESIGNS];
    double seconds[MAX_DESIGNS][MAX_REPEATS];
} replay;

const column replay_columns[] = {
    {"policy", "policy", CELL_TEXT},
    {"order", "order", CELL_OPTION},
    {"classes", "classes", CELL_OPTION},
    {"merging", "merging", CELL_OPTION},
    {"footprint_rank", "footprint rank", CELL_COUNT},
    {"segment_bytes", "segment bytes", CELL_COUNT},
    {"overhead", "overhead", CELL_PERCENT},
    {"utilisation", "utilisation", CELL_PERCENT},
    {"time_rank", "time rank", CELL_COUNT},
    {"seconds", "milliseconds", CELL_MILLISECONDS},
    {"steps_per_search", "steps/search", CELL_TENTHS},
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
                  lanes_play(lanes, self->lane_count, &reader, file_bytes, self->runs, &totals);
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

static bool wants_another_run(const replay *self, unsigned repeats, double seconds_so_far)
{
    if (repeats)
        return self->runs < repeats;
    return self->runs < DEFAULT_RUNS && seconds_so_far < ENOUGH_SECONDS;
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
    } while (is_regular && wants_another_run(self, repeats, seconds_now() - start) &&
             fseeko(file, origin, SEEK_SET) == 0);
    if (self->runs < repeats)
        trace_warn(&self->reader, "a pipe can be read only once, so --repeat had no effect");
    return true;
}

/* ---- Ranking ---- */

static json_t *lane_row(const replay *self, size_t index, const estimate *times)
{
    const lane *own = &self->lanes[index];
    uint64_t footprint_rank = 1, time_rank = 1;
    for (size_t other = 0; other < self->lane_count; other++) {
        footprint_rank += self->lanes[other].segment_bytes < own->segment_bytes;
        time_rank += is_clearly_faster(times[other], times[index]);
    }
    json_t *row = design_row(&own->design);
    row_set_count(row, "limit", lane_limit(own, self->lane_count));
    row_set_count(row, "footprint_rank", footprint_rank);
    row_set_footprint(row, own->segment_bytes, self->totals.peak_live_bytes);
    row_set_count(row, "time_rank", time_rank);
    row_set_count(row, "repeats", self->runs);
    row_set_estimate(row, "seconds", times[index]);
    row_set_searches(row, own->searches, own->search_steps);
    return row;
}

/* Designs of equal footprint keep their order, so that noise never decides which comes first. */
static json_t *rank_lanes(replay *self)
{
    estimate times[MAX_DESIGNS];
    for (size_t i = 0; i < self->lane_count; i++)
        times[i] = estimate_median(self->seconds[i], self->runs);
    json_t *rows = must(json_array());
    for (size_t i = 0; i < self->lane_count; i++) {
        size_t place = 0;
        for (size_t earlier = 0; earlier < i; earlier++)
            place += self->lanes[earlier].segment_bytes <= self->lanes[i].segment_bytes;
        json_array_insert_new(rows, place, lane_row(self, i, times));
    }
    rows_mark_ties(rows, "footprint_rank");
    rows_mark_ties(rows, "time_rank");
    return rows;
}

static json_t *describe(replay *self, const char *path)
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
    for (unsigned i = 0; i < self->reader.warning_count; i++) {
        note("%s: warning: %s", path, self->reader.warnings[i]);
        json_array_append_new(warnings, json_string(self->reader.warnings[i]));
    }
    json_object_set_new(result, "warnings", warnings);
    json_object_set_new(result, "results", rank_lanes(self));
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

    json_t *result = run_all(self, file, repeats) ? describe(self, path) : NULL;
    if (!result)
        note("%s: %s", path, self->reader.error);
    if (file != stdin)
        fclose(file);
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
