/* Each process of the trace gets a heap of its own in each lane, and its figures are added up when
 * it ends. Threads are played in their recorded order on one thread, so the result is repeatable.
 */
#include "replay.h"

#include "measure.h"
#include "progress.h"
#include "trace/ledger.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct lane {
    fit_heap_options design;
    double seconds;
    uint64_t segment_bytes, searches, search_steps;
} lane;

typedef struct replay {
    trace_reader reader;
    off_t file_bytes; /* 0 for a pipe */
    atomic_uint percent_done;
    size_t batches, lane_count;
    lane lanes[MAX_DESIGNS];
} replay;

const column replay_columns[] = {
    {"policy", "policy", CELL_TEXT},
    {"order", "order", CELL_OPTION},
    {"classes", "classes", CELL_OPTION},
    {"merging", "merging", CELL_OPTION},
    {"footprint_rank", "footprint rank", CELL_COUNT},
    {"segment_bytes", "segment bytes", CELL_COUNT},
    {"overhead", "overhead", CELL_PERCENT},
    {"time_rank", "time rank", CELL_COUNT},
    {"seconds", "milliseconds", CELL_MILLISECONDS},
    {"steps_per_search", "steps/search", CELL_TENTHS},
    {0},
};

static bool play_step(const ledger_step *step, size_t index)
{
    fit_heap *heap = step->process->heaps[index];
    void **copy = &step->block->copies[index];
    if (step->kind == RECORD_FREE)
        fit_heap_free(heap, *copy);
    else if (step->kind == RECORD_RESIZE) /* size 0 would free a block that the trace keeps */
        *copy = fit_heap_realloc(heap, *copy, step->size ? step->size : 1);
    else if (step->alignment > 1)
        *copy = fit_heap_aligned_alloc(heap, step->alignment, step->size);
    else
        *copy = fit_heap_malloc(heap, step->size);
    return *copy != NULL;
}

static bool play_lane(replay *self, size_t index, const ledger_step *steps, size_t count)
{
    lane *each = &self->lanes[index];
    for (size_t i = 0; i < count; i++)
        if (!steps[i].process->heaps[index])
            steps[i].process->heaps[index] = design_create_heap(&each->design);

    double start = seconds_now();
    for (size_t i = 0; i < count; i++) {
        if (!play_step(&steps[i], index)) {
            self->reader.position = steps[i].position;
            return trace_fail(&self->reader,
                              "no room for %" PRIu64 " bytes: out of memory, or past the limit of "
                              "%zu bytes for a heap, which --limit sets",
                              steps[i].size, each->design.limit);
        }
    }
    each->seconds += seconds_now() - start;
    return true;
}

/* The lanes take turns to go first, since the first one warms the processor's cache for the rest.
 */
static void play_batch(void *context, const ledger_step *steps, size_t count)
{
    replay *self = context;
    self->batches++;
    for (size_t i = 0; i < self->lane_count; i++)
        if (!play_lane(self, (self->batches + i) % self->lane_count, steps, count))
            return;
    if (self->file_bytes)
        self->percent_done = (unsigned)(100 * ftello(self->reader.file) / self->file_bytes);
}

/* A segment never shrinks, so its last size is its peak. */
static void end_process(void *context, ledger_process *process)
{
    replay *self = context;
    for (size_t i = 0; i < self->lane_count && process->heaps[i]; i++) {
        fit_stats stats = stats_of(process->heaps[i]);
        self->lanes[i].segment_bytes += stats.segment_bytes;
        self->lanes[i].searches += stats.searches;
        self->lanes[i].search_steps += stats.search_steps;
        fit_heap_destroy(process->heaps[i]);
    }
}

static unsigned percent_done(const void *context)
{
    return ((const replay *)context)->percent_done;
}

static int compare_lanes(const void *left, const void *right)
{
    const lane *a = left, *b = right;
    if (a->segment_bytes != b->segment_bytes)
        return a->segment_bytes < b->segment_bytes ? -1 : 1;
    return (a->seconds > b->seconds) - (a->seconds < b->seconds);
}

static json_t *rank_lanes(replay *self, uint64_t peak_live_bytes)
{
    qsort(self->lanes, self->lane_count, sizeof(lane), compare_lanes);
    json_t *rows = must(json_array());
    const lane *end = self->lanes + self->lane_count;
    for (const lane *each = self->lanes; each < end; each++) {
        uint64_t footprint_rank = 1, time_rank = 1;
        for (const lane *other = self->lanes; other < end; other++) {
            footprint_rank += other->segment_bytes < each->segment_bytes;
            time_rank += other->seconds < each->seconds;
        }
        json_t *row = design_row(&each->design);
        row_set_count(row, "footprint_rank", footprint_rank);
        row_set_footprint(row, each->segment_bytes, peak_live_bytes);
        row_set_count(row, "time_rank", time_rank);
        row_set_real(row, "seconds", each->seconds);
        row_set_searches(row, each->searches, each->search_steps);
        json_array_append_new(rows, row);
    }
    return rows;
}

static json_t *describe(replay *self, const char *path, const ledger_totals *totals)
{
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
    json_object_set_new(result, "results", rank_lanes(self, totals->peak_live_bytes));
    return result;
}

/* A short trace can ask for any amount, so by default the lanes share the machine's memory, with
 * one share left over. */
static void choose_lanes(replay *self, const design_choice *choice)
{
    fit_heap_options designs[MAX_DESIGNS];
    self->lane_count = design_expand(choice, designs);
    size_t memory = (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE);
    for (size_t i = 0; i < self->lane_count; i++) {
        self->lanes[i].design = designs[i];
        if (!designs[i].limit)
            self->lanes[i].design.limit = memory / (self->lane_count + 1);
    }
}

json_t *replay_file(const char *path, const design_choice *choice)
{
    replay self = {0};
    choose_lanes(&self, choice);
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    struct stat status;
    if (!file || fstat(fileno(file), &status) != 0)
        die("%s: %s", path, strerror(errno));
    self.file_bytes = S_ISREG(status.st_mode) ? status.st_size : 0;

    ledger_player player = {self.lane_count, play_batch, end_process, &self};
    ledger_totals totals;
    progress_begin("replaying", self.file_bytes ? percent_done : NULL, &self);
    if (!trace_open(&self.reader, file) || !ledger_play(&self.reader, &player, &totals))
        die("%s: %s", path, self.reader.error);
    progress_end();
    if (file != stdin)
        fclose(file);
    return describe(&self, path, &totals);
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
