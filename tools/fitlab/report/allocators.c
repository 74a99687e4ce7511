/* The section on the allocators that were named, and their rows in the other sections. */
#include "chart.h"

#include "allocator/rows.h"
#include "score.h"

#include <stdlib.h>

void rows_set_labels(const json_t *rows)
{
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_t *row = json_array_get(rows, i);
        json_object_set(row, "label", json_object_get(row, "policy"));
        for (size_t j = 0; json_object_get(row, "allocator") && allocator_at(j); j++) {
            json_t *named = allocator_row(allocator_at(j));
            if (rows_are_of_one_subject(row, named))
                row_set_text(row, "label", allocator_at(j)->label);
            json_decref(named);
        }
    }
}

/* One that has failed is not run again: it would probably fail again, and a hang is slow. An
 * experiment that names its threads, even one, is for those that take several. */
void measure_allocators(page *self, experiment what, json_t *rows)
{
    for (size_t i = 0; (what.allocator = allocator_at(i)); i++) {
        if (what.allocator->has_failed || !allocator_takes(what.allocator, what.threads ? 2 : 1))
            continue;
        json_t *row = measure_allocator(&what);
        json_array_append_new(rows, row);
        page_note_failure(self, row);
    }
    rows_set_labels(rows);
}

void page_note_failure(page *self, const json_t *row)
{
    if (!row_has_failed(row))
        return;
    char *text = format_text("%s: %s", row_text(row, "allocator"), row_text(row, "error"));
    page_element(self, "strong", text);
    free(text);
}

void report_allocators(page *self)
{
    static const column columns[] = {{"label", "in charts", CELL_TEXT},
                                     {"allocator", "file", CELL_NAME},
                                     {"function", "function", CELL_TEXT},
                                     {0}};
    json_t *rows = page_section(
        self, "allocators", "Your allocators",
        "Each is checked before it is timed, in a process of its own, and then stands beside "
        "fitalloc's designs. A chart has room for twelve lines or colours; the tables have all. "
        "One that fails a pattern or a trace is left out of the later patterns.");
    for (size_t i = 0; allocator_at(i); i++) {
        json_t *row = allocator_row(allocator_at(i));
        row_set_load_error(row, allocator_at(i));
        json_array_append_new(rows, row);
        page_note_failure(self, row);
    }
    rows_set_labels(rows);
    page_table(self, columns, rows);
}
