#include "score.h"

#include "allocator/rows.h"
#include "trace/reader.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { ALL_POINTS = 100 };

const column score_columns[] = {
    SUBJECT_COLUMNS,
    {"traces", "traces", CELL_COUNT},
    {"mean_utilisation", "mean utilisation", CELL_PERCENT},
    {"scored_utilisation", "scored utilisation", CELL_PERCENT},
    {"scored_kops_per_second", "Kops/s", CELL_COUNT},
    {"utilisation_points", "space points", CELL_TENTHS},
    {"throughput_points", "speed points", CELL_TENTHS},
    {"index", "index", CELL_TENTHS},
    {0},
};

typedef struct sums {
    double utilisation, scored_utilisation, operations, seconds;
    uint64_t traces, utilisation_traces, throughput_traces, failures;
} sums;

static trace_weight given_weight(const json_t *replay)
{
    const json_t *weight = json_object_get(replay, "weight");
    return json_is_integer(weight) ? (trace_weight)json_integer_value(weight) : WEIGHT_ALL;
}

static bool counts_for(trace_weight weight, trace_weight part)
{
    return weight == WEIGHT_ALL || weight == part;
}

/* A trace that is given alone is meant to be scored, whatever its weight in the whole set. And a 0
 * in every header may be a heap size that no one filled in. */
static bool weights_apply(const json_t *replays)
{
    bool has_space = false, has_speed = false;
    for (size_t i = 0; i < json_array_size(replays); i++) {
        has_space |= counts_for(given_weight(json_array_get(replays, i)), WEIGHT_UTILISATION);
        has_speed |= counts_for(given_weight(json_array_get(replays, i)), WEIGHT_THROUGHPUT);
    }
    return has_space && has_speed;
}

bool rows_are_of_one_subject(const json_t *a, const json_t *b)
{
    return design_rows_match(a, b) &&
           strcmp(row_text(a, "allocator"), row_text(b, "allocator")) == 0 &&
           strcmp(row_text(a, "function"), row_text(b, "function")) == 0;
}

/* A trace that allocates nothing has no utilisation. */
static void add_result(sums *sum, const json_t *replay, const json_t *row, trace_weight weight)
{
    sum->failures += row_has_failed(row);
    if (row_has_number(row, "utilisation")) {
        bool is_scored = counts_for(weight, WEIGHT_UTILISATION);
        sum->utilisation += row_number(row, "utilisation");
        sum->traces++;
        sum->scored_utilisation += is_scored ? row_number(row, "utilisation") : 0;
        sum->utilisation_traces += is_scored;
    }
    if (row_has_number(row, "seconds") && counts_for(weight, WEIGHT_THROUGHPUT)) {
        sum->operations += row_number(replay, "operations");
        sum->seconds += row_number(row, "seconds");
        sum->throughput_traces++;
    }
}

/* As in the lab, one failed trace forfeits the score. Returns `subject`. */
static json_t *score(json_t *subject, const json_t *replays, scoring rules)
{
    sums sum = {0};
    bool is_weighted = weights_apply(replays);
    for (size_t i = 0; i < json_array_size(replays); i++) {
        const json_t *replay = json_array_get(replays, i);
        const json_t *rows = json_object_get(replay, "results");
        for (size_t j = 0; j < json_array_size(rows); j++)
            if (rows_are_of_one_subject(json_array_get(rows, j), subject))
                add_result(&sum, replay, json_array_get(rows, j),
                           is_weighted ? given_weight(replay) : WEIGHT_ALL);
    }
    double valid = sum.failures == 0 ? 1 : NAN;
    double utilisation = valid * sum.scored_utilisation / (double)sum.utilisation_traces;
    double kops = valid * sum.operations / sum.seconds / 1000;
    double space = rules.utilisation_points * utilisation;
    double speed = (ALL_POINTS - rules.utilisation_points) *
                   (kops > rules.full_kops ? 1 : kops / rules.full_kops);
    json_object_del(subject, "limit");
    row_set_count(subject, "traces", sum.traces);
    row_set_real(subject, "mean_utilisation", valid * sum.utilisation / (double)sum.traces);
    row_set_count(subject, "failures", sum.failures);
    row_set_count(subject, "utilisation_traces", sum.utilisation_traces);
    row_set_count(subject, "throughput_traces", sum.throughput_traces);
    row_set_real(subject, "scored_utilisation", utilisation);
    row_set_real(subject, "scored_kops_per_second", kops);
    row_set_real(subject, "utilisation_points", space);
    row_set_real(subject, "throughput_points", speed);
    row_set_real(subject, "index", space + speed);
    return subject;
}

json_t *score_replays(const json_t *replays, const design_choice *choice, scoring rules)
{
    fit_heap_options designs[MAX_DESIGNS];
    json_t *rows = must(json_array());
    for (size_t i = 0, count = design_expand(choice, designs); i < count; i++)
        json_array_append_new(rows, score(design_row(&designs[i]), replays, rules));
    for (size_t i = 0; allocator_at(i); i++)
        json_array_append_new(rows, score(allocator_row(allocator_at(i)), replays, rules));
    return rows;
}

static void list_traces(FILE *out, const json_t *replays, trace_weight weight, const char *heading)
{
    const char *separator = heading;
    for (size_t i = 0; i < json_array_size(replays); i++) {
        if (given_weight(json_array_get(replays, i)) == weight) {
            fprintf(out, "%s%s", separator, row_text(json_array_get(replays, i), "trace"));
            separator = ", ";
        }
    }
    fputs(separator != heading ? "." : "", out);
}

char *score_summary(const json_t *replays, scoring rules)
{
    char *text;
    size_t length, count = json_array_size(replays), plain = 0;
    FILE *out = must(open_memstream(&text, &length));
    fprintf(out,
            "The index gives %u points for utilisation and %u for throughput, full at %u Kops/s.",
            rules.utilisation_points, ALL_POINTS - rules.utilisation_points, rules.full_kops);
    for (size_t i = 0; i < count; i++)
        plain += given_weight(json_array_get(replays, i)) == WEIGHT_ALL;
    if (plain == count || !weights_apply(replays)) {
        fprintf(out, " Every trace counted%s.",
                plain == count ? "" : ", as the headers' weights would leave nothing to score");
    } else {
        fprintf(out, " By their headers' weights, %zu of the %zu traces counted in full.", plain,
                count);
        list_traces(out, replays, WEIGHT_UTILISATION, " For utilisation only: ");
        list_traces(out, replays, WEIGHT_THROUGHPUT, " For throughput only: ");
        list_traces(out, replays, WEIGHT_NONE, " Left out: ");
    }
    fclose(out);
    return must(text);
}
