/* Each process of the trace gets a heap of its own in each lane. Threads are played in their
 * recorded order on one thread, so the result is repeatable. */
#include "lanes.h"

#include "measure.h"
#include "progress.h"
#include "system.h"

#include <stdlib.h>

typedef struct process_heap {
    fit_heap *heap;
    uint64_t counted_bytes; /* its part of the lane's current_bytes */
    bool is_stale;          /* it may have grown since it was counted */
    struct process_heap *next_stale;
} process_heap;

typedef struct player {
    lane *lanes;
    size_t count, turn;
    trace_reader *reader;
    off_t file_bytes;
    script *calls;
    /* After a refusal the rest is only read, to learn whether a higher limit could help. */
    refusal refused;
    uint64_t refused_position; /* 0 until then */
    atomic_uint percent_done;  /* read by the progress timer */
    struct {
        uint64_t current_bytes; /* the segments of the processes that are running */
        process_heap *stale;
    } books[MAX_DESIGNS];
} player;

/* A short trace can ask for any amount, so by default the lanes share the machine's memory, with
 * one share left over. */
size_t lane_limit(const lane *which, size_t count)
{
    return which->design.limit ? which->design.limit : machine_bytes() / (count + 1);
}

static fit_heap *heap_of(const ledger_step *step, size_t index)
{
    return ((process_heap *)step->process->heaps[index])->heap;
}

static void prepare_heap(player *self, size_t index, ledger_process *process)
{
    process_heap *own = process->heaps[index];
    if (!own) {
        fit_heap_options design = self->lanes[index].design;
        design.limit = lane_limit(&self->lanes[index], self->count);
        own = process->heaps[index] = must(calloc(1, sizeof *own));
        own->heap = design_create_heap(&design);
    }
    if (!own->is_stale) {
        own->is_stale = true;
        own->next_stale = self->books[index].stale;
        self->books[index].stale = own;
    }
}

static bool play_step(const ledger_step *step, size_t index)
{
    fit_heap *heap = heap_of(step, index);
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

static bool note_refusal(player *self, size_t index, const ledger_step *step)
{
    self->refused = (refusal){.size = step->size,
                              .alignment = step->alignment,
                              .segment_bytes = stats_of(heap_of(step, index)).segment_bytes,
                              .limit = lane_limit(&self->lanes[index], self->count)};
    self->refused_position = step->position;
    return false;
}

static bool fail_for_refusal(player *self, uint64_t peak_live_bytes)
{
    char *origin = format_text("the default limit, a share of this machine's %zu bytes of memory",
                               machine_bytes());
    self->refused.origin = self->lanes[0].design.limit ? NULL : origin;
    self->refused.needed_bytes = peak_live_bytes;
    char *cause = explain_refusal(self->refused);
    self->reader->position = self->refused_position;
    self->reader->error[0] = '\0';
    trace_fail(self->reader, "%s", cause);
    free(cause);
    free(origin);
    return false;
}

static bool play_lane(player *self, size_t index, const ledger_step *steps, size_t count)
{
    for (size_t i = 0; i < count; i++)
        prepare_heap(self, index, steps[i].process);

    double start = seconds_now();
    for (size_t i = 0; i < count; i++)
        if (!play_step(&steps[i], index))
            return note_refusal(self, index, &steps[i]);
    self->lanes[index].seconds += seconds_now() - start;
    return true;
}

/* The lanes take turns to go first, since the first warms the processor's cache for the rest. */
static void play_batch(void *context, const ledger_step *steps, size_t count)
{
    player *self = context;
    if (self->refused_position)
        return;
    if (self->calls)
        script_add(self->calls, steps, count, self->count);
    self->turn++;
    for (size_t i = 0; i < self->count; i++)
        if (!play_lane(self, (self->turn + i) % self->count, steps, count))
            return;
    if (self->file_bytes)
        self->percent_done = (unsigned)(100 * ftello(self->reader->file) / self->file_bytes);
}

static void note_peak(player *self, size_t index)
{
    uint64_t *current = &self->books[index].current_bytes;
    for (process_heap *each = self->books[index].stale; each; each = each->next_stale) {
        uint64_t bytes = stats_of(each->heap).segment_bytes;
        *current += bytes - each->counted_bytes;
        each->counted_bytes = bytes;
        each->is_stale = false;
    }
    self->books[index].stale = NULL;
    if (*current > self->lanes[index].segment_bytes)
        self->lanes[index].segment_bytes = *current;
}

/* A segment never shrinks, so the sum of the segments peaks just before some process ends. */
static void end_process(void *context, ledger_process *process)
{
    player *self = context;
    if (self->calls)
        script_end_process(self->calls, process, self->count);
    for (size_t i = 0; i < self->count; i++) {
        process_heap *own = process->heaps[i];
        if (!own)
            continue;
        note_peak(self, i);
        self->books[i].current_bytes -= own->counted_bytes;
        fit_stats stats = stats_of(own->heap);
        self->lanes[i].searches += stats.searches;
        self->lanes[i].search_steps += stats.search_steps;
        fit_heap_destroy(own->heap);
        free(own);
    }
}

static unsigned percent_done(const void *context)
{
    return ((const player *)context)->percent_done;
}

bool lanes_play(lane *lanes, size_t count, trace_reader *reader, off_t file_bytes, size_t turn,
                ledger_totals *totals, script *calls)
{
    for (size_t i = 0; i < count; i++)
        lanes[i] = (lane){.design = lanes[i].design};
    player self = {.lanes = lanes,
                   .count = count,
                   .turn = turn,
                   .reader = reader,
                   .file_bytes = file_bytes,
                   .calls = calls};
    progress_begin("replaying", file_bytes ? percent_done : NULL, &self);
    bool played = ledger_play(
        reader, &(ledger_player){count + (calls != NULL), play_batch, end_process, &self}, totals);
    progress_end();
    return self.refused_position ? fail_for_refusal(&self, totals->peak_live_bytes) : played;
}
