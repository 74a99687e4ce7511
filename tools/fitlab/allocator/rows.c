#include "rows.h"

#include "failure.h"
#include "holes.h"
#include "progress.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

/* An allocator may fetch a little ahead, or align the start of its heap. */
static const double AGREEMENT_SHARE = 0.02, AGREEMENT_BYTES = 64;

static void set_nulls(json_t *row, const char *const *keys)
{
    for (; *keys; keys++)
        json_object_set_new(row, *keys, json_null());
}

json_t *allocator_row(const allocator *which)
{
    json_t *row = must(json_object());
    row_set_text(row, "allocator", which->name);
    set_nulls(row, (const char *const[]){"function", "policy", "order", "classes", "merging",
                                         "split_threshold", "good_enough", NULL});
    if (which->interface == INTERFACE_COUNT)
        return row;
    row_set_text(row, "function", interfaces[which->interface].take);
    if (interfaces[which->interface].policy)
        row_set_text(row, "policy", interfaces[which->interface].policy);
    return row;
}

void row_set_load_error(json_t *row, const allocator *which)
{
    if (which->error) {
        row_set_text(row, "fault", fault_word(FAULT_UNUSABLE));
        row_set_text(row, "error", which->error);
    }
}

static json_t *empty_row(const allocator *which)
{
    json_t *row = allocator_row(which);
    row_set_count(row, "limit", which->limit);
    set_nulls(row, (const char *const[]){"seconds", "segment_bytes", "peak_live_bytes", "overhead",
                                         "utilisation", "searches", "search_steps",
                                         "steps_per_search", "break_bytes", "peak_rss_bytes",
                                         "fault", "error", "failing_trace", NULL});
    row_set_load_error(row, which);
    return row;
}

/* Frees the trial if it has failed. */
static bool has_passed(allocator *which, trial *run, const work *what, json_t *row)
{
    progress_end();
    if (run->fault == FAULT_NONE)
        return true;
    report_failure(which, run, what, row);
    trial_free(run);
    return false;
}

static void announce(const char *verb, const allocator *which)
{
    char *name = printable_copy(which->name);
    char *task = format_text("%s %s of %s", verb, interfaces[which->interface].take, name);
    progress_begin(task, NULL, NULL);
    free(task);
    free(name);
}

static bool check(trial *run, allocator *which, const work *what, json_t *row)
{
    if (which->error)
        return false;
    announce("checking", which);
    trial_check(run, which, what);
    return has_passed(which, run, what, row);
}

static void compare_figures(allocator *which, const answer *got)
{
    double own = (double)got->segment_bytes, moved = (double)got->break_bytes;
    if (which->has_warned || got->segment_bytes == NO_FIGURE)
        return;
    which->has_warned = true;
    if (moved > 0 && fabs(own - moved) > fmax(AGREEMENT_SHARE * moved, AGREEMENT_BYTES))
        note("%s: warning: with %s, get_data_segment_size gives %" PRIu64 " bytes, but the break "
             "has moved by %" PRIu64 ". The two disagree; the segment should include headers and "
             "free blocks",
             which->name, interfaces[which->interface].take, got->segment_bytes, got->break_bytes);
    else if (got->free_bytes != NO_FIGURE && got->free_bytes > got->segment_bytes)
        note("%s: warning: with %s, its two functions disagree: %" PRIu64 " bytes are free in a "
             "segment of %" PRIu64,
             which->name, interfaces[which->interface].take, got->free_bytes, got->segment_bytes);
    else
        which->has_warned = false;
}

/* A malloc may have memory from anywhere, so its break says nothing. A function that gives 0 has
 * yet to be written. */
static void set_footprint(json_t *row, const allocator *which, uint64_t own, uint64_t moved,
                          uint64_t peak_live_bytes)
{
    moved = which->interface == INTERFACE_MALLOC ? 0 : moved;
    uint64_t segment = own != NO_FIGURE && own != 0 ? own : moved;
    row_set_count(row, "peak_live_bytes", peak_live_bytes);
    if (segment != 0 && peak_live_bytes != 0)
        row_set_footprint(row, segment, peak_live_bytes);
    if (moved != 0)
        row_set_count(row, "break_bytes", moved);
}

static void set_peak_rss(json_t *row, const answer *checked)
{
    if (checked->peak_rss_bytes != NO_FIGURE)
        row_set_count(row, "peak_rss_bytes", checked->peak_rss_bytes);
}

/* ---- Patterns ---- */

static void set_pattern_figures(json_t *row, allocator *which, const answer *timed)
{
    row_set_timing(row, timed->seconds, timed->totals.allocations);
    compare_figures(which, timed);
    set_footprint(row, which, timed->segment_bytes, timed->break_bytes,
                  timed->totals.peak_live_bytes);
    if (timed->free_bytes == NO_FIGURE || timed->segment_bytes == 0)
        return;
    row_set_count(row, "free_bytes", timed->free_bytes);
    row_set_real(row, "fragmentation",
                 (double)timed->free_bytes / row_number(row, "segment_bytes"));
}

static json_t *run_pattern(const experiment *what)
{
    allocator *which = what->allocator;
    json_t *row = empty_row(which);
    work job = {.name = what->pattern->name, .config = experiment_config(what, row)};
    set_nulls(row, (const char *const[]){"allocations", "ns_per_allocation", "free_bytes",
                                         "fragmentation", "free_blocks", "lock_acquisitions",
                                         "contended_acquisitions", "contention", NULL});
    trial checked, timed;
    if (!check(&checked, which, &job, row))
        return row;
    announce("timing", which);
    trial_time(&timed, which, &job, 0);
    if (has_passed(which, &timed, &job, row)) {
        set_pattern_figures(row, which, &timed.answer);
        set_peak_rss(row, &checked.answer);
        if (what->wants_holes)
            row_set_holes(row, &checked);
    }
    trial_free(&checked);
    return row;
}

json_t *measure_allocator(const experiment *what)
{
    return measure_repeatedly(run_pattern, *what);
}

/* ---- Traces ---- */

json_t *replay_allocator(allocator *which, const work *what, uint64_t peak_live_bytes,
                         unsigned repeats, estimate *time)
{
    json_t *row = empty_row(which);
    set_nulls(row, (const char *const[]){"footprint_rank", "time_rank", "repeats", "seconds_spread",
                                         "kops_per_second", NULL});
    trial checked, timed;
    if (!check(&checked, which, what, row))
        return row;
    trial_free(&checked);
    const answer *got = &checked.answer;
    double seconds[MAX_REPEATS], start = seconds_now();
    size_t runs = 0;
    do {
        announce("timing", which);
        trial_time(&timed, which, what, got->peak_break_bytes);
        if (!has_passed(which, &timed, what, row))
            return row;
        seconds[runs++] = timed.answer.seconds;
    } while (wants_another_run(runs, repeats, seconds_now() - start));
    *time = estimate_median(seconds, runs);
    row_set_count(row, "repeats", runs);
    row_set_estimate(row, "seconds", *time);
    compare_figures(which, got);
    set_footprint(row, which, got->peak_segment_bytes, got->peak_break_bytes, peak_live_bytes);
    set_peak_rss(row, got);
    return row;
}
