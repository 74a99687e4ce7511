/* Every series has the process's ID as a label, since a collector refuses one that is in two files.
 */
#include "report/prometheus.h"

#include "base/option_table.h"

struct metric {
    struct writer *out;
    const struct snapshot *const *snapshots;
    const struct snapshot *process; /* the one whose samples are being written */
    const char *name;
    bool is_counter;
};

/* The samples of a metric must stand together. */
#define FOR_EACH_PROCESS(metric)                                                                   \
    for (size_t at_ = 0; ((metric)->process = (metric)->snapshots[at_]); at_++)

static void put_name(const struct metric *metric, const char *before, const char *after)
{
    put_text(metric->out, before);
    put_text(metric->out, "fitalloc_");
    put_text(metric->out, metric->name);
    put_text(metric->out, metric->is_counter ? "_total" : "");
    put_text(metric->out, after);
}

static void begin_metric(struct metric *metric, const char *name, bool is_counter, const char *help)
{
    metric->name = name;
    metric->is_counter = is_counter;
    put_name(metric, "# HELP ", " ");
    put_text(metric->out, help);
    put_name(metric, "\n# TYPE ", is_counter ? " counter\n" : " gauge\n");
}

/* `labels` holds names and values in turn, and then NULL. */
static void put_sample(const struct metric *metric, const char *const *labels, uint64_t value)
{
    put_name(metric, "", "{pid=\"");
    put_number(metric->out, metric->process->process_id);
    put_char(metric->out, '"');
    for (; labels && labels[0]; labels += 2) {
        put_char(metric->out, ',');
        put_text(metric->out, labels[0]);
        put_char(metric->out, '=');
        put_quoted(metric->out, labels[1]);
    }
    put_text(metric->out, "} ");
    put_number(metric->out, value);
    put_char(metric->out, '\n');
}

static void put_option(const char *name, const char *value, void *metric)
{
    put_sample(metric, (const char *[]){"name", name, "value", value, NULL}, 1);
}

static void put_classes(const struct metric *metric, const struct class_stats *classes, bool live)
{
    for (unsigned i = 0; i < CACHE_CLASS_LIMIT; i++) {
        char size[NUMBER_ROOM] = "other";
        if (i != OTHER_CLASSES)
            put_number(&WRITER_FOR(size), class_size(i));
        if (class_is_in_use(classes[i]))
            put_sample(metric, (const char *[]){"size", size, NULL},
                       live ? classes[i].live_bytes : classes[i].cached_bytes);
    }
}

static void put_identities(struct metric *metric)
{
    begin_metric(metric, "build_info", false, "The library's version.");
    FOR_EACH_PROCESS (metric)
        put_sample(metric, (const char *[]){"version", metric->process->version, NULL}, 1);
    if (metric->snapshots[0]->command) {
        begin_metric(metric, "process_info", false, "The name of the process.");
        FOR_EACH_PROCESS (metric)
            put_sample(metric, (const char *[]){"command", metric->process->command, NULL}, 1);
    }
    begin_metric(metric, "option_info", false, "An option in force.");
    FOR_EACH_PROCESS (metric)
        options_visit(metric->process->settings, put_option, metric);
    if (metric->snapshots[0]->time_ms != 0) {
        begin_metric(metric, "report_timestamp_seconds", false, "When this was written.");
        FOR_EACH_PROCESS (metric)
            put_sample(metric, NULL, metric->process->time_ms / 1000);
    }
}

void put_prometheus(struct writer *out, const struct snapshot *const *snapshots)
{
    if (!snapshots[0])
        return;
    struct metric metric = {.out = out, .snapshots = snapshots};
    put_identities(&metric);
    for (const struct stats_field *field = stats_fields; field->name; field++) {
        begin_metric(&metric, field->name, field->is_running_total, field->meaning);
        FOR_EACH_PROCESS (&metric)
            put_sample(&metric, NULL, stats_field_value(field, &metric.process->totals.process));
    }
    begin_metric(&metric, "class_live_bytes", false, "Held by the program, by size class.");
    FOR_EACH_PROCESS (&metric)
        put_classes(&metric, metric.process->classes, true);
    begin_metric(&metric, "class_cached_bytes", false, "Kept ready for reuse, by size class.");
    FOR_EACH_PROCESS (&metric)
        put_classes(&metric, metric.process->classes, false);
}
