#include "page.h"

#include "fitalloc.h"

#include <stdarg.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

static const char head[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<title>Fit policies, measured</title>\n<style>\n"
    "body { font: 16px/1.5 system-ui, sans-serif; color: #1c2126; background: #fff;\n"
    "       max-width: 1080px; margin: 2rem auto; padding: 0 1rem; }\n"
    "h2 { margin: 2.5rem 0 .5rem; padding-top: 1rem; border-top: 1px solid #d5dae0; }\n"
    "h3, p { max-width: 50rem; overflow-wrap: anywhere; }\n"
    "dl { display: grid; grid-template-columns: max-content 1fr; gap: .25rem 1rem; max-width: "
    "50rem; }\n"
    "dt { font-weight: bold; }\n"
    "dd { margin: 0; }\n"
    "strong { display: block; color: #9a3b00; }\n"
    "figure { display: inline-block; width: max(49.5%, min(100%, 420px)); margin: .5rem 0; }\n"
    "figure.wide { width: 100%; }\n"
    "svg { display: block; width: 100%; height: auto; }\n"
    ".table { overflow-x: auto; margin: 1rem 0; }\n"
    "table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }\n"
    "th, td { padding: .2rem .4rem; text-align: right; border-bottom: 1px solid #e4e8ec; }\n"
    "th { vertical-align: bottom; background: #f2f4f7; }\n"
    "td { white-space: nowrap; }\n"
    ".text { text-align: left; }\n"
    "td.text { white-space: normal; }\n"
    "td.name { overflow-wrap: anywhere; min-width: 7rem; }\n"
    "</style>\n</head>\n<body>\n<h1>Fit policies, measured</h1>\n";

static const struct {
    const char *word, *meaning;
} glossary[] = {
    {"Policy",
     "The rule that picks a free block for a request. What is left of the block stays free."},
    {"First fit", "Takes the first block in the list that is large enough."},
    {"Next fit", "As first fit, but resumes after the block that it last took."},
    {"Best fit", "Takes the smallest block that is large enough."},
    {"Worst fit", "Takes the largest block."},
    {"Tags", "The 8 bytes at each end of a block that hold its size and state. With them a freed "
             "block finds its free neighbours, and merges with them."},
    {"Classes", "Ranges of size, each with its own list of free blocks: its bin. A LIFO list has "
                "the newest first."},
    {"Segment", "All the blocks of a heap, used and free, tags included."},
    {"Fragmentation", "The free share of the segment."},
    {"Overhead", "How far the segment exceeds the most bytes that were live at once."},
    {"Utilisation", "Those live bytes as a share of the segment."},
    {"Step", "One look at a free block during a search."},
};

static void write_text(page *self, const char *text)
{
    for (; *text; text++)
        if (strchr("<>&\"'", *text))
            fprintf(self->out, "&#%d;", *text);
        else
            putc(*text, self->out);
}

void page_element(page *self, const char *tag, const char *text)
{
    fprintf(self->out, "<%s>", tag);
    write_text(self, text);
    fprintf(self->out, "</%s>\n", tag);
}

void page_paragraph(page *self, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = format_list(format, arguments);
    va_end(arguments);
    page_element(self, "p", text);
    free(text);
}

void page_begin(page *self)
{
    struct utsname system;
    uname(&system);
    fputs(head, self->out);
    page_paragraph(
        self,
        "Measured by fitlab %d.%d.%d on %s %s with %ld processors%s. Times vary with the machine "
        "and its load, and most are from one run, so only large differences count. With one "
        "thread, "
        "every other figure repeats exactly.",
        FIT_VERSION_MAJOR, FIT_VERSION_MINOR, FIT_VERSION_PATCH, system.machine, system.sysname,
        sysconf(_SC_NPROCESSORS_ONLN), self->length->remark);
    fputs("<dl>\n", self->out);
    for (size_t i = 0; i < COUNT_OF(glossary); i++) {
        page_element(self, "dt", glossary[i].word);
        page_element(self, "dd", glossary[i].meaning);
    }
    fputs("</dl>\n", self->out);
}

void page_end(page *self)
{
    fputs("</body>\n</html>\n", self->out);
}

json_t *page_section(page *self, const char *key, const char *title, const char *introduction)
{
    page_element(self, "h2", title);
    page_element(self, "p", introduction);
    json_t *rows = must(json_array());
    json_object_set_new(self->data, key, rows);
    return rows;
}

/* Writes the headings if `row` is NULL. */
static void write_row(page *self, const column *columns, const json_t *rows, const json_t *row)
{
    char buffer[CELL_BYTES];
    const char *tag = row ? "td" : "th";
    fputs("<tr>", self->out);
    for (const column *each = columns; each->key; each++) {
        if (!column_is_shown(each, rows))
            continue;
        fprintf(self->out, "<%s%s>", tag,
                each->style == CELL_NAME ? " class=\"text name\""
                : column_is_text(each)   ? " class=\"text\""
                                         : "");
        write_text(self, row ? cell_text(each, row, buffer) : each->heading);
        fprintf(self->out, "</%s>", tag);
    }
    fputs("</tr>\n", self->out);
}

void page_table(page *self, const column *columns, const json_t *rows)
{
    fputs("<div class=\"table\"><table>\n", self->out);
    write_row(self, columns, rows, NULL);
    for (size_t i = 0; i < json_array_size(rows); i++)
        write_row(self, columns, rows, json_array_get(rows, i));
    fputs("</table></div>\n", self->out);
}

void page_figure(page *self, const char *id, const char *svg, bool wide)
{
    fprintf(self->out, "<figure id=\"%s\"%s>\n%s</figure>\n", id, wide ? " class=\"wide\"" : "",
            svg);
}
