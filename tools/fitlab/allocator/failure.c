#include "failure.h"

#include "progress.h"
#include "shrink.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_STEM = 48, MAX_TRIES = 1000, OUTPUT_LINES = 4 };

/* A teacher's files may all be called mm.c, so the end of the whole path goes into the name. */
static char *stem_of(const allocator *which)
{
    size_t length = strlen(which->name);
    char *stem = must(strdup(which->name + (length > MAX_STEM ? length - MAX_STEM : 0)));
    for (char *each = stem; *each; each++)
        *each = isalnum((unsigned char)*each) ? *each : '_';
    return stem;
}

static bool holds(const char *name, const char *text, size_t length)
{
    FILE *file = fopen(name, "re");
    char *found = must(malloc(length + 1));
    bool is_same =
        file && fread(found, 1, length + 1, file) == length && memcmp(found, text, length) == 0;
    free(found);
    if (file)
        fclose(file);
    return is_same;
}

/* Fails with EEXIST if another text has that name. */
static bool save(const char *name, const char *text, size_t length)
{
    if (holds(name, text, length))
        return true;
    FILE *file = fopen(name, "wxe");
    bool is_written = file && fwrite(text, 1, length, file) == length;
    return file && fclose(file) == 0 && is_written;
}

/* It never replaces a file. Returns the name, which the caller frees, or NULL. */
static char *write_trace(const allocator *which, const script *calls)
{
    char *stem = stem_of(which), *name = NULL, *text = NULL;
    size_t length = 0;
    bool is_saved = false;
    script_write(calls, must(open_memstream(&text, &length)));
    for (unsigned number = 1; number == 1 || (!is_saved && errno == EEXIST && number <= MAX_TRIES);
         number++) {
        free(name);
        name = format_text("failure-%s-%s-%u.rep", stem, interfaces[which->interface].take, number);
        is_saved = save(name, must(text), length);
    }
    if (!is_saved) {
        note("%s: cannot write %s: %s", which->name, name, strerror(errno));
        free(name);
    }
    free(text);
    free(stem);
    return is_saved ? name : NULL;
}

static void show_output(const allocator *which, const child_end *end)
{
    const char *lines[OUTPUT_TAIL_BYTES];
    char *copy = must(strdup(end->output)), *rest = copy;
    size_t count = 0;
    for (const char *line; (line = strsep(&rest, "\n"));)
        if (*line)
            lines[count++] = line;
    for (size_t i = count > OUTPUT_LINES ? count - OUTPUT_LINES : 0; i < count; i++)
        note("%s: it had printed: %s", which->name, lines[i]);
    free(copy);
}

static bool could_shrink(const trial *failed)
{
    return failed->mode == JOB_CHECK && failed->calls.count > 0 &&
           failed->end.stopped_for != FAULT_MEMORY && !failed->answer.met_limit &&
           failed->fault != FAULT_TIMEOUT;
}

static void offer_trace(const trial *failed, json_t *row)
{
    const allocator *which = failed->allocator;
    trial shortest;
    progress_begin("looking for a short trace that fails", NULL, NULL);
    bool is_found = shrink_failure(failed, &shortest);
    progress_end();
    if (!is_found) {
        note("%s: %s", which->name,
             failed->threads > 1
                 ? "the same calls pass on one thread, so look for data that no lock guards"
                 : "the same calls passed a second time, so look for data that is never "
                   "initialised");
        return;
    }
    char *name = write_trace(which, &shortest.calls);
    if (name) {
        note("%s: %s shows this in %u call%s; replay it with the same --allocator", which->name,
             name, shortest.calls.count, shortest.calls.count == 1 ? "" : "s");
        row_set_text(row, "failing_trace", name);
    }
    free(name);
    trial_free(&shortest);
}

void report_failure(allocator *which, const trial *failed, const work *what, json_t *row)
{
    char *text = trial_explain(failed, what);
    note("%s: %s", which->name, text);
    row_set_text(row, "fault", fault_word(failed->fault));
    row_set_text(row, "error", text);
    free(text);
    show_output(which, &failed->end);
    if (!which->has_failed && could_shrink(failed))
        offer_trace(failed, row);
    which->has_failed = true;
}
