/* fitctl list and fitctl stats. */
#include "arguments.h"
#include "attach.h"
#include "file.h"
#include "reading.h"
#include "report/prometheus.h"
#include "report/text.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define READABLE_BY_ALL 0644 /* a collector runs as a user of its own */

/* Returns whether it has kept the reading, which it must then free. */
typedef bool reading_taker(struct reading *reading, void *context);

/* Leaves the process closed, with any fault in it. */
static void examine(struct process *process, pid_t id, reading_taker *take, void *context)
{
    struct reading *reading = must(malloc(sizeof *reading));
    if (!attach(process, id) || !take_reading(reading, process) || !take(reading, context))
        free(reading);
    process_close(process);
}

/* Returns how many processes it was not allowed to look at. */
static size_t examine_all(reading_taker *take, void *context)
{
    DIR *listing = opendir("/proc");
    if (!listing)
        die(EXIT_FAILURE, "cannot read /proc: %s", strerror(errno));
    size_t denied = 0;
    for (struct dirent *entry; (entry = readdir(listing));) {
        pid_t id = (pid_t)strtol(entry->d_name, NULL, 10);
        if (id <= 0 || id == getpid())
            continue;
        struct process process;
        examine(&process, id, take, context);
        denied += process.fault == FAULT_DENIED;
        if (process.fault == FAULT_UNREADABLE)
            note("%s", process.problem);
    }
    closedir(listing);
    return denied;
}

static void note_denied(size_t denied)
{
    if (denied != 0)
        note("%zu other %s left out, for want of permission to trace", denied,
             denied == 1 ? "process was" : "processes were");
}

/* ---- list ---- */

#define LIST_ROW "%8s %11s %11s %11s %7s  %s\n"

static bool print_row(struct reading *reading, void *unused)
{
    (void)unused;
    const fit_stats *stats = &reading->snapshot.totals.process;
    char id[NUMBER_ROOM], threads[NUMBER_ROOM];
    put_number(&WRITER_FOR(id), reading->snapshot.process_id);
    put_number(&WRITER_FOR(threads), stats->threads);
    printf(LIST_ROW, id, spell_size((double)stats->live_bytes).text,
           spell_size((double)held_bytes(stats)).text,
           spell_size((double)reading->resident_bytes).text, threads, reading->name);
    return false;
}

int list_main(const struct arguments *arguments)
{
    (void)arguments;
    printf(LIST_ROW, "PID", "LIVE", "HELD", "RSS", "THREADS", "COMMAND");
    note_denied(examine_all(print_row, NULL));
    return EXIT_SUCCESS;
}

/* ---- stats ---- */

struct collection {
    const struct arguments *arguments;
    FILE *out;
    size_t count;
    struct snapshot **kept; /* for Prometheus, which has them all in one report; NULL follows */
};

static void make_text_report(struct writer *out, const void *snapshot)
{
    put_report(out, snapshot, false, WITH_BINS);
}

static void make_json_report(struct writer *out, const void *snapshot)
{
    put_report(out, snapshot, true, WITH_BINS);
}

static void make_metrics(struct writer *out, const void *snapshots)
{
    put_prometheus(out, snapshots);
}

static bool collect(struct reading *reading, void *context)
{
    struct collection *all = context;
    if (all->arguments->wants_prometheus) {
        reading->snapshot.command = all->arguments->wants_all ? reading->name : NULL;
        all->kept = must(reallocarray(all->kept, all->count + 2, sizeof(void *)));
        all->kept[all->count++] = &reading->snapshot;
        all->kept[all->count] = NULL;
        return true;
    }
    char *text = make_text(all->arguments->wants_json ? make_json_report : make_text_report,
                           &reading->snapshot);
    if (!text)
        process_fail(reading->process, FAULT_UNREADABLE, "has too many heaps to report");
    else if (reading->process->fault == FAULT_NONE)
        fputs(text, all->out);
    free(text);
    return false;
}

/* A collector refuses a series that is there twice. */
static bool is_repeated(const pid_t *ids, size_t index)
{
    for (size_t i = 0; i < index; i++) {
        if (ids[i] == ids[index])
            return true;
    }
    return false;
}

/* Returns whether every process that was named could be read. */
static bool collect_all(struct collection *all)
{
    const struct arguments *arguments = all->arguments;
    bool is_whole = true;
    if (arguments->wants_all)
        note_denied(examine_all(collect, all));
    for (size_t i = 0; i < arguments->pid_count; i++) {
        struct process process = {.fault = FAULT_NONE};
        if (!is_repeated(arguments->pids, i))
            examine(&process, arguments->pids[i], collect, all);
        if (process.fault != FAULT_NONE)
            note("%s", process.problem);
        is_whole &= process.fault == FAULT_NONE;
    }
    if (all->kept) {
        char *text = must(make_text(make_metrics, all->kept));
        fputs(text, all->out);
        free(text);
        while (all->count > 0)
            free(all->kept[--all->count]);
        free(all->kept);
    }
    return is_whole;
}

/* The file is replaced even if a process is gone, so that its series end. */
int stats_main(const struct arguments *arguments)
{
    char *text = NULL;
    size_t length;
    struct collection all = {.arguments = arguments,
                             .out = arguments->out ? must(open_memstream(&text, &length)) : stdout};
    bool is_whole = collect_all(&all);
    if (arguments->out) {
        file_save(arguments->out, must(fclose(all.out) == 0 ? text : NULL), READABLE_BY_ALL);
        free(text);
    }
    return is_whole ? EXIT_SUCCESS : EXIT_FAILURE;
}
